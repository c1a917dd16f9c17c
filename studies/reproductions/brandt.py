"""Brandt: figures 1 to 4, with parameters of ours."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas

import dimension
from dimension.units import format_number as number
from studies.reproductions.page import Page

SERVERS, PLACES, ERLANG = 5, 5, 8
SHARES = [1e-6, *(step / 50 for step in range(1, 50)), 1 - 1e-6]
TOTALS = [step / 4 for step in range(1, 121)]


def model(rates: Sequence[float]) -> dict:
    classes = [{"name": f"c{index}", "arrivals": {"rate": rate}} for index, rate in enumerate(rates, 1)]
    own = {"servers": SERVERS, "buffer": PLACES, "service": {"mean": 1}}
    return {"kind": "preemptive", **own, "classes": classes}


def _frame(index: list[float], rates: Iterable[Sequence[float]]) -> pandas.DataFrame:
    return pandas.DataFrame([dimension.evaluate(model(each)).metrics for each in rates], index)


def by_share() -> pandas.DataFrame:
    return _frame(SHARES, ([ERLANG * share, ERLANG * (1 - share)] for share in SHARES))


def by_places(classes: int) -> pandas.DataFrame:
    return dimension.sweep(model([ERLANG / classes] * classes), {"buffer": "0..20"}).set_index("buffer")


def by_total(classes: int) -> pandas.DataFrame:
    return _frame(TOTALS, ([total / classes] * classes for total in TOTALS))


def page() -> Page:
    shares, plain, places, four, two = by_share(), by_places(1), by_places(2), by_total(4), by_total(2)
    last = shares.iloc[-1]
    result = Page(
        "Preemptive priority with many servers",
        "Brandt, “A multiserver queuing system with preemptive priority”",
        [
            "The paper's text gives no parameters for its figures, so these are ours, and only the shapes of "
            f"the curves can be compared. Unless an axis varies them, there are n = {SERVERS} servers, "
            f"s = {PLACES} waiting places and {ERLANG} Erlang, which the classes share equally. The mean "
            "service time is 1. The overload brings out the turning points that the paper describes.",
        ],
        [
            "The paper says that class 2's displacement and interruption probabilities are 0 when class 1 is "
            "all the traffic. There are then no class 2 calls to describe. As their share vanishes, the two "
            f"probabilities tend to {number(last['c2.displaced'])} and {number(last['c2.interrupted'])}.",
            "Equation (75) counts an interrupted call as one that waits. With no waiting room it is lost, so "
            f"we give a probability of waiting of {number(places['c2.waits'][0])}, although "
            f"{number(places['c2.interrupted'][0])} of class 2 calls are interrupted.",
            "Equation (51) gives the displacement probability as a difference, which loses its digits when a "
            "class is small. We follow the paper's random walk instead. In (51) and (52) the rate is that of "
            "the strictly higher classes.",
        ],
        [
            f"Priorities leave the overall loss as it is: {number(shares['loss'][0.5], 6)} with them, and "
            f"{number(plain['loss'][PLACES], 6)} without. Class 1 loses less than that, and class 2 more.",
            "Class 2's interruption probability rises with the share of class 1 and then falls. Here the "
            f"peak is at a share of {number(shares['c2.interrupted'].idxmax())}.",
            "Every total time grows with the waiting room. With none, a successful class 2 call takes "
            f"{number(places['c2.delay'][0])}, less than a mean service, because long calls are cut off.",
            "Interruptions peak and then fall as traffic grows. Their rate, with two classes, peaks at "
            f"{number(two['interruption_rate'].idxmax())} Erlang.",
        ],
    )
    probabilities = {
        "loss of all, B": "loss",
        "loss of class 1, B1": "c1.loss",
        "loss of class 2, B2": "c2.loss",
        "class 2 displaced, V2": "c2.displaced",
        "class 2 interrupted, U2": "c2.interrupted",
    }
    curves = {label: shares[metric] for label, metric in probabilities.items()}
    result.figure(
        "Figure 1. Loss, displacement and interruption with two classes. Values below 0.001 are left out.",
        SHARES,
        {"": {label: np.where(curve >= 1e-3, curve, np.nan) for label, curve in curves.items()}},
        ("share of class 1 in the traffic", "probability"),
        "y",
    )
    times = {
        "successful, no priorities, L": plain["c1.delay"],
        "successful, class 1, L1": places["c1.delay"],
        "successful, class 2, L2": places["c2.delay"],
        "displaced, class 2, D2": places["c2.displaced_time"],
    }
    labels = ("waiting places, s", "mean time present (mean service times)")
    result.figure("Figure 2. Total times with two classes.", places.index, {"": times}, labels)
    across = "total traffic (Erlang)"
    result.figure(
        "Figure 3. Interruption with four classes.",
        TOTALS,
        {"": {f"class {index}, U{index}": four[f"c{index}.interrupted"] for index in (2, 3, 4)}},
        (across, "probability of being interrupted"),
    )
    result.figure(
        "Figure 4. The rate of interruptions, Z.",
        TOTALS,
        {"": {"two classes": two["interruption_rate"], "four classes": four["interruption_rate"]}},
        (across, "interruptions per mean service time"),
    )
    return result
