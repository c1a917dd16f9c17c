"""The kinds of queue: a folder for each, and what they share."""
