"""A finished result becomes figures, HTML and CSV. Nothing is solved here."""
