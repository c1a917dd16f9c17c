"""Arrival processes, service distributions, trace readers and fitted processes."""
