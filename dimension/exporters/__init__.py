"""A station becomes another tool's configuration.

What a tool cannot express is refused by its key. What it only comes close to is a note in the output. The
folder is not called `export`, because importing it would then hide the function `dimension.export`.
"""
