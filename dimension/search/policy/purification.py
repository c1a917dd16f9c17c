"""Purification and rounding: an optimal matrix becomes seldom randomized, and regular where seldom read."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dimension.arrays import Flags, Floats
from dimension.search.policy import shapes
from dimension.search.policy.column_generation import ColumnGeneration, PolicyMixture, rounding
from dimension.search.policy.iterate import Iterate
from dimension.search.policy.program import Program
from dimension.search.stop_criterion import StopCriterion
from dimension.search.tolerances import PURIFICATION

_MOST_ATTEMPTS = 80


def purified(program: Program, mixture: PolicyMixture, stop: StopCriterion) -> Floats:
    """Settle the disputed states, half at a time, and mix afresh in those that are left.

    In the end there is at most one randomized state for each constraint that binds.
    """
    goal = program.goal(mixture.columns[0].averages)
    allowed = mixture.value + PURIFICATION * abs(mixture.value)
    noise = rounding(goal[0], mixture.averages)
    if abs(mixture.value) < noise:  # as when two losses are made equal
        allowed = noise
    if not program.costs:
        allowed = min(allowed, max(mixture.value, 1 - 1e-9))

    def settled(states: Flags, actions: Flags, free: Flags) -> PolicyMixture | None:
        first = [np.where(states, actions, column.actions) for column in mixture.columns]
        found = ColumnGeneration(program.process, stop, first, free & ~states).minimize(
            *goal, enough=allowed, hopeless=allowed, margin=mixture.margin
        )
        return found if found.value <= allowed else None

    here = Iterate([program], mixture.matrix())
    for states, regular in (_all_but_edges(here), _regular(here, 1e-8), _regular(here, 1e-11)):
        if found := settled(states[:, :, None], regular[:, :, None] > 0, program.process.decision_states):
            mixture = found
            break
    impact = here.impact[:, :, None]
    attempts = 0
    while mixture.disputed.any() and not stop.expired:
        options = (
            (states, column.actions)
            for states in _parts(mixture.disputed, impact)
            for column in mixture.columns
        )
        for states, actions in options:
            attempts += 1
            if attempts > _MOST_ATTEMPTS:
                return mixture.matrix()
            if found := settled(states, actions, mixture.disputed):
                mixture = found
                break
        else:
            break
    return mixture.matrix()


def rounded(here: Iterate) -> Floats:
    """For a matrix from a local search: round and regularize whatever changes next to nothing."""
    for share in (1e-7, 1e-9, 1e-12):
        rare, regular = _regular(here, share)
        fraction = abs(here.matrix - here.matrix.round())
        rounded = np.where(_least(here.impact * fraction, share), here.matrix.round(), here.matrix)
        there = Iterate(here.programs, np.where(rare, regular, rounded))
        if there.rank <= (here.rank[0], here.cost + PURIFICATION * abs(here.cost)):
            return there.matrix
    return here.matrix


def _regular(here: Iterate, share: float) -> tuple[Flags, Floats]:
    """The states that are almost never visited and move almost nothing, and the rest's thresholds."""
    model = here.programs[0].model
    occupation = sum(each.occupation.sum(axis=2) / (each.occupation.sum() or 1) for each in here.evaluations)
    rare = _least(here.impact, share) & (occupation < 1e-9) & model.decision_states
    weights = np.where(rare, 1e-30, np.maximum(here.impact, 1e-20))
    return rare, shapes.matrix_of(model, shapes.nearest_thresholds(model, here.matrix, weights))


def _all_but_edges(here: Iterate) -> tuple[Flags, Floats]:
    """Thresholds, but for the states right beside them. Where many policies tie, one often has this shape."""
    model = here.programs[0].model
    rare, regular = _regular(here, 1e-8)
    thresholds = shapes.nearest_thresholds(model, regular, np.ones(regular.shape))
    beside = abs(np.arange(len(regular))[:, None] - thresholds - 0.5) < 1
    return model.decision_states & (rare | ~beside), regular


def _least(amounts: Floats, total: float) -> Flags:
    """The smallest entries, that together stay within the total."""
    ordered = np.sort(amounts, axis=None)
    count = int(ordered.cumsum().searchsorted(total))
    return amounts < (ordered[count] if count < len(ordered) else math.inf)


def _parts(states: Flags, impact: Floats) -> Iterator[Flags]:
    """Halves, quarters and so on of these states, the least important first."""
    ordered = np.flatnonzero(states)[np.argsort(impact[states], kind="stable")]
    parts: Sequence[np.ndarray] = [ordered]
    for _ in range(max(len(ordered) - 1, 1).bit_length()):
        parts = [half for part in parts for half in np.array_split(part, 2) if len(half)]
        for part in parts:
            chosen = np.zeros_like(states)
            chosen.flat[part] = True
            yield chosen
