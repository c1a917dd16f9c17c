"""The text that is exported. Both a shell and HAProxy take a line that starts with # as a comment."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from dimension.notices import Notice


@dataclass(frozen=True)
class Configuration:
    lines: Sequence[str]
    replace: Sequence[Notice]
    """What the user has to fill in."""
    differences: Sequence[Notice]
    """Where the tool will not behave as the model does."""
    shebang: str = ""

    def text(self, origin: str) -> str:
        head = [self.shebang] * bool(self.shebang) + comment(origin)
        sections = {"To replace:": self.replace, "Where this differs from the model:": self.differences}
        for title, notes in sections.items():
            if notes:
                head += ["#", *comment(title), *(line for note in notes for line in comment(note, "- "))]
        return "\n".join([*head, "", *self.lines, ""])


def comment(words: object, bullet: str = "") -> list[str]:
    """Lines that no text can break out of, because whatever does not print is spelt as an escape."""
    text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(words))
    return textwrap.wrap(
        text,
        106,
        initial_indent=f"# {bullet}",
        subsequent_indent="# " + " " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )
