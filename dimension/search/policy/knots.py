"""Policies for a simulated search, which can tune only a few numbers: thresholds on a broken line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dimension.models.base import Model
from dimension.models.controlled import ControlledModel
from dimension.search.axes import Continuum, Point
from dimension.search.policy import shapes

AXES = tuple(Continuum(f"policy.knot{index}", 0.0, 1.0) for index in range(4))
"""The threshold, as a share of the first buffer, with the second empty, half full, nearly full and full."""

STANDARD: list[Point] = [(0.0,) * 4, (1.0,) * 4, (0.0, 0.0, 0.0, 1.0), (0.0, 0.5, 1.0, 1.0)]


def policy(model: Model, form: str, shares: Sequence[float]) -> dict[str, Any]:
    assert isinstance(model, ControlledModel)
    rows, columns = model.policy_shape
    line = np.interp(np.arange(columns), _levels(columns), shares)
    thresholds = np.clip(np.rint(line * rows).astype(int) - 1, *shapes.threshold_ranges(model))
    return shapes.as_policy(model, form, thresholds)


def shares_of(model: Model) -> Point:
    """The knots that follow a model's policy."""
    assert isinstance(model, ControlledModel)
    rows, columns = model.policy_shape
    thresholds = shapes.nearest_thresholds(model, model.policy_matrix(), np.ones((rows, columns)))
    return tuple(((np.interp(_levels(columns), np.arange(columns), thresholds) + 1) / rows).tolist())


def _levels(columns: int) -> list[float]:
    return [0, max(columns - 2, 0) / 2, max(columns - 2, 0), columns - 1]
