"""The account of a reading: what was decided, and which rows were left out and why."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dimension.arrays import Flags, Floats
from dimension.errors import InputError
from dimension.notices import Notice
from dimension.traces.cells import BLANK, UNREADABLE, Bytes
from dimension.traces.numbers import COMMA, OPEN_COMMA, OPEN_POINT, Numbers
from dimension.traces.table import FOOTER_ROWS, TraceTable
from dimension.traces.trace import doubt

FAULTY_SHARE, FAULTY_ROWS = 0.05, 2
"""More faulty rows than both of these are no accident: the file is being misread."""

FAULTY = doubt("faulty-rows", "left out {rows}: {first}.")
OPEN_MARK = doubt(
    "open-decimal-mark",
    "the numbers in {column} are taken to have three decimals. "
    'If their mark groups thousands, set decimal = "{other}".',
)


@dataclass
class Account:
    path: Path
    table: TraceTable
    decisions: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)

    def warn(self, notice: Notice) -> None:
        notice = replace(notice, figures=(*notice.figures, ("file", self.path.name)))
        if notice not in self.warnings:
            self.warnings.append(notice)

    def leave_out(self, count: int | np.integer, reason: str) -> None:
        if count:
            self.left_out[reason] = self.left_out.get(reason, 0) + int(count)

    def note_omissions(self, *, strict: bool = False) -> None:
        """Take over what the format left out, once the table has been loaded."""
        omissions = self.table.omissions
        self.leave_out(omissions.around, "title, blank or footer")
        self.leave_out(omissions.others, "of other kinds")
        for notice in omissions.doubts:
            self.warn(notice)
        if omissions.damaged:
            rows = omissions.damaged + len(self.table.places)
            self._faulty(omissions.damaged, rows, "damaged", omissions.first_damage, strict)

    def note_mark(self, numbers: Numbers, column: int, stated: str | None) -> None:
        """Say if a column has decimal commas, and warn if nothing in the file proves its mark."""
        fractions = numbers.forms[numbers.exponents < 0]
        if (
            (fractions == COMMA) | (fractions == OPEN_COMMA)
        ).any() and "decimal commas" not in self.decisions:
            self.decisions.append("decimal commas")
        if not (stated or self.table.decimal or numbers.marks) and (fractions >= OPEN_POINT).any():
            other = "." if (fractions == OPEN_COMMA).any() else ","
            self.warn(OPEN_MARK(column=self.table.title(column), other=other))

    def readable(
        self,
        forms: Bytes,
        columns: tuple[int, ...],
        what: str,
        among: Flags | None = None,
        *,
        strict: bool = False,
    ) -> Flags:
        """The rows that hold a value. Where strict, only a footer may lack one."""
        good = forms > UNREADABLE
        lacking = ~good if among is None else among & ~good
        kept = good if among is None else among & good
        if not lacking.any():
            return kept
        if not kept.any():
            fault = self._fault(forms, lacking, columns)
            raise InputError(f"no row has {what}: {fault}. Name the right column, or correct it.")
        rows = int(np.count_nonzero(lacking | kept))
        # Text after the last value is a footer, unless it is so like data that it starts with a digit.
        after = len(good) - int(good[::-1].argmax())
        last = self.table.places[after:][forms[after:] == UNREADABLE]
        texts = (self.table.unread.get((columns, int(place))) for place in last)
        if (
            among is None
            and len(good) - after <= FOOTER_ROWS
            and all(t and not t[1].isdigit() for t in texts)
        ):
            self.leave_out(len(good) - after, "title, blank or footer")
            lacking[after:] = False
        for form in (BLANK, UNREADABLE):
            if (own := lacking & (forms == form)).any():
                # Blank cells are no sign of a misreading, however many there are.
                total = rows if form == UNREADABLE else np.inf
                fault = self._fault(forms, own, columns)
                self._faulty(int(own.sum()), total, f"without {what}", fault, strict)
        return kept

    def refuse_negative(self, values: Floats, rows: Flags, source: str) -> None:
        if (wrong := rows & ((values < 0) | (values > 1e30))).any():
            row = wrong.argmax()
            raise InputError(
                f"{self.place(row)} has {values[row]:g} in {source}, which is "
                f"{'negative' if values[row] < 0 else 'too large'}. Correct or remove the row."
            )

    def place(self, row: int | np.integer) -> str:
        return f"{self.table.place} {self.table.places[row]}"

    def sentence(self, count: int, what: str) -> str:
        how = f": {', '.join(self.decisions)}" if self.decisions else ""
        reasons = ", ".join(f"{number:,} {reason}" for reason, number in self.left_out.items())
        left_out = f"{counted(sum(self.left_out.values()), 'row')} left out" + (reasons and f" ({reasons})")
        return f"Read {counted(count, what)} from {self.path.name}, {self.table.form}{how}; {left_out}."

    def _fault(self, forms: Bytes, rows: Flags, columns: tuple[int, ...]) -> str:
        row = rows.argmax()
        text = self.table.unread.get((columns, int(self.table.places[row])), "a value that does not fit")
        held = "nothing" if forms[row] == BLANK else text
        return f"{self.place(row)} has {held} in {self.table.title(*columns)}"

    def _faulty(self, count: int, rows: float, reason: str, first: str, strict: bool) -> None:
        summary = f"{counted(count, 'row')} {reason}"
        if strict or count > max(FAULTY_ROWS, FAULTY_SHARE * rows):
            raise InputError(f"has {summary}: {first}. Correct or remove such rows.")
        self.leave_out(count, reason)
        self.warn(FAULTY(rows=summary, first=first))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
