"""Between thresholds, one for each level j, and matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from dimension.arrays import Floats, Integers
from dimension.models.controlled import ControlledModel


def matrix_of(model: ControlledModel, thresholds: Integers) -> Floats:
    below = np.arange(model.policy_shape[0])[:, None] <= thresholds[None, :]
    return ((below == model.below_threshold) & model.decision_states).astype(float)


def as_policy(model: ControlledModel, form: str, thresholds: Integers) -> dict[str, Any]:
    """The policy table that a study with `policy = form` returns."""
    if form == "any":
        return {"kind": "matrix", "values": matrix_of(model, thresholds)}
    return {"kind": "threshold", "threshold": thresholds.tolist()}


def threshold_ranges(model: ControlledModel) -> tuple[Integers, Integers]:
    """The least and greatest threshold at each level that differ in effect."""
    choices = model.decision_states
    least = np.where(choices.any(axis=0), choices.argmax(axis=0) - 1, -1)
    return least, least + choices.sum(axis=0)


def nearest_thresholds(model: ControlledModel, matrix: Floats, weights: Floats) -> Integers:
    """The thresholds that change the least weight of a matrix."""
    below = matrix if model.below_threshold else 1 - matrix
    weights = weights * model.decision_states
    # Sums from each end, because weights span more digits than one running difference keeps.
    nothing = np.zeros((1, matrix.shape[1]))
    wrong_below = np.vstack([nothing, (weights * (1 - below)).cumsum(axis=0)])
    wrong_above = np.vstack([(weights * below)[::-1].cumsum(axis=0)[::-1], nothing])
    return np.clip((wrong_below + wrong_above).argmin(axis=0) - 1, *threshold_ranges(model))
