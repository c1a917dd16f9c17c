"""The slotted priority queue with feedback, and the estimator that watches one."""
