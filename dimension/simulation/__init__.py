"""The event engine, and the statistics of what it does. Nothing here names a kind of queue."""
