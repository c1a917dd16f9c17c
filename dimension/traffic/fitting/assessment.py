"""A fitted process beside its trace, and beside Poisson arrivals, in the buffers that each needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dimension.notices import Code, Notice
from dimension.traces.trace import Trace
from dimension.traffic.fitting.curves import LossCurve, loss_curves
from dimension.traffic.fitting.description import unit_gaps
from dimension.traffic.fitting.replay import least_buffers, replay_curves
from dimension.traffic.map import MAP

LOADS = (0.2, 0.4, 0.7, 0.9)
TARGETS = (1e-2, 1e-3, 1e-4)
FACTOR, PLACES = 1.5, 2
"""A fit misses where its buffer is off by more than both of these."""
MISSES = Code(
    "fit-misses",
    f"The fit misses the replay's buffer by more than a factor of {FACTOR} in "
    "{missed} of {cases} cases. At load {load} and a loss of {loss} it asks for {fitted:,} places where the "
    "replay needs {replay:,}, a factor of {factor} too {way}{chance}. Check any plan by replaying the trace.",
)
_EXACT_AT = np.arange(4097)


class Need(NamedTuple):
    """The least waiting places that keep the loss to a target, under deterministic service."""

    load: float
    loss: float
    replay: int
    fitted: int
    poisson: int

    @property
    def factor(self) -> float:
        """How many times too large or too small the fitted buffer is."""
        return max(self.fitted, self.replay, 1) / max(min(self.fitted, self.replay), 1)

    @property
    def missed(self) -> bool:
        return self.factor > FACTOR and abs(self.fitted - self.replay) > PLACES


@dataclass(frozen=True)
class Assessment:
    needs: list[Need]
    curves: dict[str, list[LossCurve]]
    """For "replay", "fitted" and "poisson", a curve for each of the loads."""
    count: int

    @property
    def warning(self) -> Notice | None:
        """Where the fit misses the replay, and by how much."""
        missed = [need for need in self.needs if need.missed]
        if not missed:
            return None
        # Too small a buffer is the miss that hurts.
        worst = max(missed, key=lambda need: (need.fitted < need.replay, need.factor))
        chance = ", though the replay loses so few there that chance plays a part"
        return MISSES(
            missed=len(missed),
            cases=len(self.needs),
            **worst._asdict(),
            factor=float(worst.factor),
            way="few" if worst.fitted < worst.replay else "many",
            chance=chance * (worst.loss * self.count < 100),
        )


def assess(trace: Trace, process: MAP) -> Assessment:
    """Compare at each target that the trace is long enough to show."""
    gaps, loads, count = unit_gaps(trace), np.array(LOADS), len(trace.times)
    targets = np.array([target for target in TARGETS if count * target >= (1 if target >= 1e-3 else 10)])
    floor = min(0.5 / count, 1e-3)
    curves = {
        "replay": replay_curves(gaps, loads),
        "fitted": loss_curves(process.scaled(1 / process.rate), loads, _EXACT_AT, floor),
        "poisson": loss_curves(MAP.poisson(1), loads, _EXACT_AT, floor),
    }
    replayed = least_buffers(gaps, loads, curves["replay"], targets)
    fitted, poisson = (
        np.ceil([c.buffers_for(targets) for c in curves[name]]) for name in ("fitted", "poisson")
    )
    needs = [
        Need(load, float(target), int(replayed[i, j]), int(fitted[i, j]), int(poisson[i, j]))
        for i, load in enumerate(LOADS)
        for j, target in enumerate(targets)
    ]
    return Assessment(needs, curves, count)
