"""Markov chain numerics that know no queue. Small probabilities never come from a subtraction."""
