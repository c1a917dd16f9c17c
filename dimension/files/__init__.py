"""Files as people save them, and outputs that are either whole or absent."""
