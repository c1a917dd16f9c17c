"""From a file or a dict to a validated study."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dimension import limits
from dimension.errors import InputError, Mistake, collected, located, shown
from dimension.models.base import Model
from dimension.models.classes import is_buffer
from dimension.models.controlled import ControlledModel
from dimension.models.loader import is_plan, open_model, read_model
from dimension.models.paths import assign, resolve, value_at
from dimension.schema.source import Source, open_source
from dimension.schema.table import choose, fold, keys_of, peek, relative_to
from dimension.search.axes import Axis, end_of
from dimension.search.methods import METHODS
from dimension.search.problem import Problem, Scenario
from dimension.study.document import StudyDocument
from dimension.study.goals import check_names, read_objective, read_requirement
from dimension.study.growth import with_headroom
from dimension.study.ranges import Range, axis_of, flatten_ranges, flatten_values, read_range
from dimension.study.study import Study

_ABSENT = object()


def load_study(source: Source | Study) -> Study:
    if isinstance(source, Study):
        return source
    raw, file = open_source(source, "study")
    with located(file=file or ""), relative_to(file):
        if is_plan(raw) or (peek(raw, "model") is None and peek(raw, "kind") is not None):
            remedy = "Use `dimension evaluate`, or name it in a study's `model`."
            raise InputError(f"this is a {'plan' if is_plan(raw) else 'model'}, not a study. {remedy}")
        return _Reader(raw, file).study()


class _Reader:
    """Goes on after a mistake wherever it can, so that all of them are reported together."""

    def __init__(self, raw: Mapping[str, Any], file: Path | None):
        self.file, self.mistakes = file, list[Mistake]()
        try:
            self.document = StudyDocument.read(raw)
        except InputError as error:
            self.mistakes += error.mistakes
            faulty = {fold(each.key.replace("[", ".").split(".")[0]) for each in error.mistakes}
            sound = {
                fold(key): value
                for key, value in raw.items()
                if fold(key) in set(keys_of(StudyDocument)) - faulty
            }
            self.document = StudyDocument.read(
                sound if peek(sound, "model") is not None else sound | {"model": _ABSENT}
            )
        self.model_file: Path | None = None
        self.written: Mapping[str, Any] = {}
        self.open_policy: Any = None

    def study(self) -> Study:
        document, mistakes = self.document, self.mistakes
        opened = False
        if document.model is not _ABSENT:
            with collected(mistakes, "model"):
                self.written, self.model_file = open_model(document.model)
                opened = True
        ranges = self._ranges()
        given, model = self._models(ranges) if opened else (None, None)
        axes, objectives, requirements = list[Axis](), [], []
        for each in ranges if model else ():
            with collected(mistakes, f"vary.{each.path}"):
                assert model
                axes.append(axis_of(model, each))
        for key, texts in (("minimize", document.minimize), ("maximize", document.maximize)):
            for text in texts:
                with collected(mistakes, key):
                    objectives.append(read_objective(text, key == "maximize", model))
                    check_names([] if model else [objectives[-1].expression], self.written)
        for index, text in enumerate(document.require):
            with collected(mistakes, f"require[{index}]"):
                requirements.append(read_requirement(text, model))
                check_names([] if model else [requirements[-1].excess], self.written)
        scenarios = (Scenario(), *self._scenarios(model)) if model else ()
        with collected(mistakes, "headroom"):
            scenarios = with_headroom(model, scenarios, document.headroom) if model else ()
        if mistakes or not model:
            raise InputError(mistakes)
        settings = dict(document.search)  # its keys are fields of a problem
        settings["forced"] = settings["method"] == "simulation"
        if settings["method"] not in METHODS:
            settings["method"] = None
        goals = tuple(objectives), tuple(requirements)
        problem = Problem(model, tuple(axes), self.open_policy, *goals, scenarios, **settings)
        _check_whole(problem)
        title = document.title or (self.file.stem if self.file else "Study")
        return Study(title, problem, given, self.file, self.model_file)

    def _refuse(self, key: str, message: str) -> None:
        self.mistakes.append(Mistake(message, key))

    def _ranges(self) -> list[Range]:
        ranges: dict[str, Range] = {}
        for written, value in flatten_ranges(self.document.vary):
            path = resolve(self.written, written)
            with collected(self.mistakes, f"vary.{written}"):
                if path in ("minimize", "maximize", "require", "headroom", "title"):
                    raise InputError(
                        "stands under [vary], and so is part of it. Move it to the top of the file."
                    )
                if path in ranges:
                    raise InputError("is varied twice. Keep one range.")
                if path == "policy" and isinstance(value, str):
                    self.open_policy = choose(
                        value, {"any": "any", "thresholds": "thresholds"}, "a family of policies"
                    )
                else:
                    ranges[path] = read_range(path, value)
        of_policy = [path for path in ranges if path.split(".")[0] == "policy"]
        if self.open_policy and of_policy:
            fault = f"{self.open_policy!r} already searches the whole policy."
            self._refuse("vary.policy", f"{fault} Drop its other ranges.")
        keys = [path for path in of_policy if path not in ("policy", "policy.kind")]
        if keys and "policy.kind" in ranges and len(ranges["policy.kind"].values) > 1:
            fault = "cannot be varied with policy.kind, as each kind has its own keys."
            remedy = "List whole policies, as in policy = { choices = [{ kind = .. }, { kind = .. }] }."
            self._refuse(f"vary.{keys[0]}", f"{fault} {remedy}")
            ranges = {path: each for path, each in ranges.items() if not path.startswith("policy.")}
        if len(ranges) > limits.RANGES:
            self._refuse("vary", f"has {len(ranges)} ranges, over the limit of {limits.RANGES}. Use fewer.")
        return list(ranges.values())[: limits.RANGES]

    def _models(self, ranges: list[Range]) -> tuple[Model | None, Model | None]:
        """The model as given, and the one that designs start from, which has a value for every range."""
        written = {
            key: value
            for key, value in self.written.items()
            if not (self.open_policy and fold(key) == "policy")
        }
        # The goals take their unit from this model, and a first value of 0 has none.
        sized = {each.path: each.in_bytes[-1] for each in ranges if each.in_bytes}
        first = {each.path: each.values[0] for each in ranges} | sized
        given, faults = self._read(self.written, {})
        if given:
            # Resizing a buffer or changing a kind drops entries that other designs may need.
            kept = {
                path: value
                for path, value in first.items()
                if path not in given.buffers and not path.endswith(".kind")
            }
            model = self._read(written, kept | sized)[0] or self._read(written, first)[0]
            model = model or given  # a bad range is reported with its axis
        else:
            model, left = self._read(written, first)
            if left and InputError(left).rules_out_design:  # larger buffers may have room for the rest
                last = {each.path: each.values[-1] for each in ranges if is_buffer(each.path)}
                model, left = self._read(written, first | last)
            own = [each for each in left if each in faults or not _is_varied(each.key, first)]
            self.mistakes += InputError(own).placed("" if self.model_file else "model", self.model_file or "")
            self.mistakes += InputError(each for each in left if each not in own).placed("vary")
        if model and self.open_policy and not isinstance(model, ControlledModel):
            self._refuse("vary.policy", f"a {model.kind} queue has no policy to search. Remove it.")
        return given, model

    def _read(
        self, written: Mapping[str, Any], values: Mapping[str, Any]
    ) -> tuple[Model | None, tuple[Mistake, ...]]:
        try:
            with relative_to(self.model_file):
                return read_model(written, values), ()
        except InputError as error:
            return None, error.mistakes

    def _scenarios(self, model: Model) -> Iterator[Scenario]:
        names = set()
        for index, table in enumerate(self.document.scenarios):
            with collected(self.mistakes, f"scenarios[{index}]"):
                if table.name in names:
                    raise InputError(
                        f"{shown(table.name)} is a duplicate. Give each scenario its own name.", "name"
                    )
                names.add(table.name)
                with located("set"):
                    values = _settings(model, table.set)
                fixed = [path for path in values if path in model.buffers or path.split(".")[0] == "policy"]
                if self.open_policy and fixed:
                    raise InputError(
                        "cannot differ between scenarios that share one searched policy. Remove it.",
                        f"set.{fixed[0]}",
                    )
                yield Scenario(table.name, values)


def _settings(model: Model, written: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's values, validated, so that they hold their traces wherever the study lies.

    A nested table changes the keys that it names. Where that makes no sense, it replaces the model's table.
    """
    errors = []
    for table in (flatten_values(written), written):
        values = {resolve(model, path): value for path, value in table.items()}
        try:
            changed = assign(model, values)
        except InputError as error:
            errors.append(error)
        else:
            return {path: value_at(changed, path) for path in values}
    raise errors[0]


def _is_varied(key: str, paths: Mapping[str, Any]) -> bool:
    return any(f"{key}.".startswith(f"{path}.") for path in paths)


def _check_whole(problem: Problem) -> None:
    if not problem.objectives and not problem.requirements:
        raise InputError(
            'asks nothing. Add minimize = "total_buffer", or a list of requirements under require.'
        )
    sizes = math.prod(end_of(axis) + 1 for axis in problem.buffer_axes.values())
    if sizes > limits.BUFFER_COMBINATIONS and not (
        problem.cost_is_design_only and len(problem.objectives) == 1
    ):
        raise InputError(
            f"has {sizes:.3g} combinations of buffer sizes, over the limit of "
            f"{limits.BUFFER_COMBINATIONS:.0e}. "
            "Narrow the ranges, or give them a step.",
            "vary",
        )
