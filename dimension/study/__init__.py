"""Reads a study, picks the search, and gathers the plan with its evidence."""
