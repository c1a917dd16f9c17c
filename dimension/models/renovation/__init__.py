"""Two classes, where the end of a first-class service may drop the whole second class."""
