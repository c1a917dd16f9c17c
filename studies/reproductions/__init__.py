"""The numerical sections of the five papers, computed afresh. `make reports` runs this package."""
