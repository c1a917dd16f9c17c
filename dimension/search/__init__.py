"""Finds the best design. It knows what a kind of queue can do, and never which kind it is."""
