"""The synthetic traces that the examples use, and the script that makes them."""
