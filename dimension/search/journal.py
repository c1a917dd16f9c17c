"""The progress of a search on disk, so that one that was killed can go on.

designs.jsonl starts with a header that identifies the study, and then has a line for each point evaluated.
trials.log is Optuna's journal storage. A kill may tear the last line of either, which is dropped.
"""

from __future__ import annotations

import json
import logging
import math
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from dimension.errors import InputError, WorkerError
from dimension.files.outputs import check_outputs
from dimension.files.writer import write_files
from dimension.notices import Code, Notice
from dimension.search.axes import Point
from dimension.search.goals import MetricValues
from dimension.search.trials import Sampling, Trial

_log = logging.getLogger("dimension")

FOLDER = "journal"
_MARK = "dimension search journal"
_AFRESH = "Run again without --resume, which starts afresh."
_RULES = 2
"""Of judging. Under the first, a silent class waived more, so the trials that it touched are not kept."""

UNRECORDED = Code("unrecorded", "The search's progress could not be recorded ({cause}).")


class Journal:
    """With no folder it keeps nothing."""

    def __init__(self, out: Path | None = None, study: Mapping[str, str] | None = None, resume: bool = False):
        """`study` has a digest of each part of the study, by the name that a refusal should give."""
        self.folder = out and out / FOLDER
        self.warnings: list[Notice] = []
        self._kept: dict[tuple[Sampling, Point], list[Trial]] = {}
        self._pending: list[str] = []
        self._flushed = time.monotonic()
        if self.folder is None:
            return
        designs, trials = self.folder / "designs.jsonl", self.folder / "trials.log"
        header = _header(designs)
        check_outputs(self.folder, [] if header else [designs.name, trials.name])
        if resume and header:
            _refuse_changes(header, study or {}, designs)
            self._load(designs, header.get("rules") == _RULES)
            _drop_torn_line(trials)
        else:
            if resume:
                _log.info("There is nothing to resume, so the search starts afresh.")
            trials.unlink(missing_ok=True)
            header = {"format": 1, "is": _MARK, "study": study, "rules": _RULES}
            write_files({designs: json.dumps(header) + "\n"})
        trials.with_name("trials.log.lock").unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.flush()
        if self.folder and isinstance(error, WorkerError):
            raise WorkerError(f"{error} The search so far is kept, and --resume goes on from it.") from None

    @property
    def trials_file(self) -> Path | None:
        return self.folder and self.folder / "trials.log"

    def recall(self, sampling: Sampling, point: Point) -> list[Trial] | None:
        return self._kept.pop((sampling, point), None)

    def keep(self, sampling: Sampling, point: Point, trials: list[Trial]) -> None:
        if self.folder:
            line = [sampling.customers, sampling.seed, point, list(map(_stored, trials))]
            self._pending.append(json.dumps(line, separators=(",", ":")) + "\n")
            if time.monotonic() - self._flushed > 0.1:
                self.flush()

    def flush(self) -> None:
        if self.folder and self._pending:
            with self.writing(), (self.folder / "designs.jsonl").open("a", encoding="ascii") as file:
                file.writelines(self._pending)
        self._pending, self._flushed = [], time.monotonic()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A full disk costs the journal, and not the search."""
        try:
            yield
        except OSError as error:
            self.warnings.append(UNRECORDED(cause=error.strerror))
            self.folder = None

    def _load(self, designs: Path, current: bool) -> None:
        _drop_torn_line(designs)
        for number, line in enumerate(designs.read_bytes().splitlines()[1:], 2):
            try:
                customers, seed, point, found = json.loads(line)
                trials = [_trial(tuple(point), **each) for each in found]
                values = (value for t in trials for each in t.measurements for value in each.values.values())
                if current or not any(map(math.isnan, values)):
                    self._kept[Sampling(customers, seed), tuple(point)] = trials
            except (ValueError, TypeError):
                raise InputError(f"is damaged at line {number}. {_AFRESH}", file=designs) from None
        _log.info(f"Resuming, with {len(self._kept):,} designs already examined.")


def _stored(trial: Trial) -> dict[str, Any]:
    rest = {key: value for key, value in vars(trial).items() if key not in ("point", "measurements")}
    return {"readings": trial.measurements} | {k: v for k, v in rest.items() if v not in (None, "")}


def _trial(point: Point, readings: list[Any], **rest: Any) -> Trial:
    restored = [
        MetricValues(values, {name: tuple(ends) for name, ends in intervals.items()}, tuple(absent))
        for values, intervals, absent in readings
    ]
    return Trial(point, restored, **rest)


def _header(designs: Path) -> dict[str, Any] | None:
    try:
        with designs.open("rb") as file:
            header = json.loads(file.readline(2**20))
    except (OSError, ValueError):
        return None
    return header if isinstance(header, dict) and header.get("is") == _MARK else None


def _refuse_changes(header: Mapping[str, Any], study: Mapping[str, str], designs: Path) -> None:
    if header.get("format") != 1:
        raise InputError(
            f"has format {header.get('format')!r}, from a later version. {_AFRESH}", file=designs
        )
    before = header.get("study") or {}
    changed = [part for part in {**before, **study} if before.get(part) != study.get(part)]
    if changed:
        raise InputError(
            f"cannot be resumed, because the study has changed since: its {' and '.join(changed)}. {_AFRESH}",
            file=designs,
        )


def _drop_torn_line(path: Path) -> None:
    if path.exists():
        os.truncate(path, path.read_bytes().rfind(b"\n") + 1)
