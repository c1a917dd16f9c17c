"""Models on which simulation is hard, and whose exact answers are known."""

import math
from typing import Any, NamedTuple

import dimension
from tests.models.preemptive.samples import preemptive
from tests.models.renovation.samples import renovation
from tests.support.models import jump, scheduled

STEADY = {"kind": "deterministic", "mean": 1.0}


def mmpp(calm, burst, up, down):
    return {"kind": "mmpp", "rates": [calm, burst], "switching": [[0, up], [down, 0]]}


BURSTS, OVERLOADS = mmpp(0.3, 2, 0.002, 0.05), mmpp(0.4, 2, 2e-6, 0.01)


def alone(arrivals, places, service=None):
    """One class and one server. The places count the one in service."""
    return scheduled([places - 1], [arrivals], service or {"rate": 1})


def lognormal(cv):
    return {"kind": "lognormal", "mean": 1, "cv": cv}


def station(*classes, **keys):
    own = [{"name": f"c{n}", "arrivals": {"rate": rate}} | rest for n, (rate, rest) in enumerate(classes, 1)]
    return {"kind": "station", "service": {"rate": 1}, "classes": own} | keys


class Case(NamedTuple):
    model: dict[str, Any]
    metric: str
    customers: int | None = None
    precision: float | None = None
    exact: dict[str, Any] | float | None = None
    """The answer, or another model that has it, where no solver takes this one."""

    def truth(self) -> float:
        if isinstance(self.exact, float):
            return self.exact
        result = dimension.evaluate(self.exact or self.model)
        assert self.metric not in result.intervals
        return result.metrics[self.metric]

    def interval(self, seed):
        result = dimension.evaluate(self.model, "simulation", self.customers, seed, precision=self.precision)
        return result.intervals.get(self.metric, (0, math.inf))


def rare(model, metric, exact=None):
    return Case(model, metric, 50_000, 0.25, exact)


PLAIN = {
    "delay_p999 of the low class at load 0.95": Case(
        preemptive((0.45, 0.5), 1, "unlimited"), "c2.delay_p999"
    ),
    "delay at load 1 with 1,000 places": Case(alone(1.0, 1000), "voice.delay"),
    **{
        f"MMPP loss with {bursts:g} bursts expected": Case(
            alone(OVERLOADS, 167), "voice.loss", int(bursts * 2e5)
        )
        for bursts in (0.3, 1, 3)
    },
    "loss under lognormal service, cv 5": Case(alone(0.5, 500, lognormal(5)), "voice.loss"),
}

PATIENT = {"patience": {"mean": 1}}
RARE = {
    "MMPP bursts": rare(alone(BURSTS, 422), "voice.loss"),
    "MMPP rare overloads": rare(alone(OVERLOADS, 1335), "voice.loss"),
    "jump-priority, a starved low class": rare(jump((40, 24), None, (0.6, 0.05), 1.0), "data.loss"),
    "preemptive, 10 servers": rare(preemptive((3, 3), 10, 36), "c2.loss"),
    "scheduled, fixed service": rare(scheduled((15, 91), (0.45, 0.45), STEADY), "data.loss"),
    "scheduled, lognormal service, cv 1": rare(alone(0.5, 90, lognormal(1)), "voice.loss"),
    "renovation, drops and blocking": rare(
        renovation((20, 40), 5e-10, 1, (0.3, 0.3), (1.0, 1.0)), "data.loss"
    ),
    "station, 100 servers and patience": rare(station((55, PATIENT), servers=100, buffer=20), "c1.loss"),
    "station, a threshold": rare(station((1, {}), (1.4, {"threshold": 14}), servers=3, buffer=28), "c1.loss"),
    "station, a timeout": rare(station((0.5, {"timeout": 38})), "c1.loss", 0.25 / (math.exp(19) - 0.25)),
}


class Sizing(NamedTuple):
    arrivals: dict[str, Any]
    loss: float
    least: int


PLANS = {
    "bursts, 1e-4": Sizing(BURSTS, 1e-4, 160),
    "bursts, 1e-6": Sizing(BURSTS, 1e-6, 265),
    "bursts, 1e-9": Sizing(BURSTS, 1e-9, 422),
    "rare overloads, 1e-4": Sizing(OVERLOADS, 1e-4, 167),
    "rare overloads, 1e-5": Sizing(OVERLOADS, 1e-5, 400),
    "rare overloads, 1e-6": Sizing(OVERLOADS, 1e-6, 634),
}


def least_buffer_study(label, seed):
    return {
        "model": jump((1, 20), None, (PLANS[label].arrivals, 0.2), 1.0),
        "minimize": "voice.buffer",
        "require": f"voice.loss <= {PLANS[label].loss}",
        "vary": {"voice.buffer": {"min": 1, "max": 2000}},
        "search": {"method": "simulation", "seed": seed},
    }
