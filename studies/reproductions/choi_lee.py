"""Choi and Lee: figures 1 to 10."""

from functools import cache

import pandas

import dimension
from dimension.units import format_number as number
from studies.reproductions.page import Page

RATES = [step / 20 for step in range(4, 25)]
SCHEMES = {
    "HOL": {"kind": "priority", "first": "type2"},
    "SJF": {"kind": "shortest-queue"},
    "LJF": {"kind": "longest-queue"},
    "Bernoulli": {"kind": "constant", "probability": 0.5},
    "QLT": {"kind": "threshold", "threshold": 5},
    "QLT with Bernoulli": {"kind": "threshold", "threshold": 5, "probability": 0.5},
}
_TYPES = {"type1": "type 1", "type2": "type 2"}
_QUANTITIES = {"loss": "loss probability", "wait": "mean wait (service times)"}
_ACROSS = "total arrival rate (per service time)"
_COMPARED = (["HOL"], ["SJF", "LJF"], ["QLT with Bernoulli"])


def model(scheme: str, total: float, bursty: bool) -> dict:
    def arrivals(switch: float) -> dict:
        # Half the time at each of two rates, one six times the other, with a mean of half the total.
        modulated = {"rates": [total / 7, 6 * total / 7], "switching": [[0, switch], [switch, 0]]}
        return {"kind": "mmpp", **modulated} if bursty else {"rate": total / 2}

    return {
        "kind": "scheduled",
        "service": {"kind": "deterministic", "mean": 1},
        "policy": SCHEMES[scheme],
        "classes": [
            {"name": "type1", "arrivals": arrivals(0.1), "buffer": 10},
            {"name": "type2", "arrivals": arrivals(0.05), "buffer": 5},
        ],
    }


@cache
def curves(scheme: str, bursty: bool = True) -> pandas.DataFrame:
    """The metrics, by total arrival rate."""
    rows = {total: dimension.evaluate(model(scheme, total, bursty)).metrics for total in RATES}
    return pandas.DataFrame.from_dict(rows, "index")


def ranking(metric: str, total: float = 0.8) -> list[str]:
    """The schemes, from the best to the worst."""
    return sorted(SCHEMES, key=lambda scheme: curves(scheme)[metric][total])


def reversals(key: str) -> dict[str, float]:
    """For each scheme and type, the least rate, if any, at which Poisson arrivals fare worse."""
    worse = {
        f"{label} under {scheme}": curves(scheme, False)[f"{name}.{key}"] > curves(scheme)[f"{name}.{key}"]
        for schemes in _COMPARED
        for scheme in schemes
        for name, label in _TYPES.items()
    }
    return {case: flags.idxmax() for case, flags in worse.items() if flags.any()}


def page() -> Page:
    result = Page(
        "A scheduling function for two bursty classes",
        "Choi and Lee, “MAP1, MAP2/G/1 finite queues with service scheduling function dependent upon queue "
        "lengths”",
        [
            "Service takes one unit of time. Type 1 has 10 waiting places and type 2 has 5, not counting the "
            "customer in service. Each type is half the traffic, and switches between two rates, one six "
            "times the other, at 0.1 (type 1) or 0.05 (type 2) per unit of time. The threshold is 5, and the "
            "Bernoulli probability 0.5.",
            "HOL serves type 2 first, SJF the shorter queue and LJF the longer. QLT serves type 1 once its "
            "queue is over the threshold. The paper's text gives no values from its figures, so we check its "
            f"conclusions, over total rates of our choice, {RATES[0]} to {RATES[-1]}.",
        ],
        _differences(),
        [
            "QLT, QLT with Bernoulli and LJF lose the least of type 1. " + _ranked("type1.loss"),
            "HOL is the best for type 2, in loss and in wait. " + _ranked("type2.wait"),
            _burstiness(),
        ],
    )
    for name, label in _TYPES.items():
        for key, quantity in _QUANTITIES.items():
            panel = {scheme: curves(scheme)[f"{name}.{key}"] for scheme in SCHEMES}
            caption = f"Figure {len(result.exhibits) + 1}. The {key} of {label} under each scheme."
            result.figure(caption, RATES, {"": panel}, (_ACROSS, quantity), "y" * (key == "loss"))
    for schemes in _COMPARED:
        for key, quantity in _QUANTITIES.items():
            panels = {
                scheme: {
                    f"{label}, {'MAP' if bursty else 'Poisson'}": curves(scheme, bursty)[f"{name}.{key}"]
                    for name, label in _TYPES.items()
                    for bursty in (True, False)
                }
                for scheme in schemes
            }
            caption = f"Figure {len(result.exhibits) + 1}. The {key} under MAP and Poisson arrivals."
            result.figure(caption, RATES, panels, (_ACROSS, quantity), "y" * (key == "loss"))
    return result


def _ranked(metric: str) -> str:
    name, key = metric.split(".")
    values = ", ".join(f"{scheme} {number(curves(scheme)[metric][0.8])}" for scheme in ranking(metric))
    return f"At a total rate of 0.8, the {key} of {_TYPES[name]} is: {values}."


def _differences() -> list[str]:
    longer = reversals("wait")
    return [
        "The paper's text says that figures 7 and 8 show LJF, and their captions say SJF. We show both.",
        "The paper counts LJF and QLT among the good schemes for the wait of type 1. That holds in "
        f"overload, but at lower rates SJF and Bernoulli are better. {_ranked('type1.wait')}",
        "The paper counts SJF as good for the loss of type 2. That too holds only from a total rate of "
        f"about 1. {_ranked('type2.loss')}",
        "The paper finds waits longer under MAP than under Poisson arrivals. That fails in overload, where "
        f"steady arrivals keep a buffer full and bursty ones let it drain: in {len(longer)} of the 8 pairs "
        f"of curves, at the earliest from a total rate of {min(longer.values())}.",
        "The paper finds the probability of a full buffer by subtraction, which destroys small losses, and "
        "its expanded formulas in section 3.2 have slips of sign. We use sums of non-negative terms.",
    ]


def _burstiness() -> str:
    bursty, steady = (curves("HOL", flag)["type1.loss"][0.6] for flag in (True, False))
    return (
        "MAP arrivals lose more than Poisson ones. Under HOL at a total rate of 0.6, type 1 loses "
        f"{number(bursty)} with MAP arrivals and {number(steady)} with Poisson ones."
    )
