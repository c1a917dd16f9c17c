"""Many servers and classes under preemptive priority, with one shared waiting room."""
