"""Two buffers, one non-preemptive server, and a scheduling function."""
