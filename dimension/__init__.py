"""Buffer sizes and policies for priority queues."""

__version__ = "0.1.0"
