"""Ishizaki: figures 1 and 2."""

from collections.abc import Sequence

import numpy as np
import pandas

import dimension
from dimension.units import format_number as number
from studies.reproductions.page import MODELS, Page

WATCHED, SMALLER = 45, 35
RUNS = 30
LENGTHS = (200_000, 300_000, 450_000, 700_000, 1_000_000, 1_500_000)
METHODS = ("the paper's estimator", "two independent simulations", "two simulations, same random numbers")

_FILE = MODELS / "slotted.toml"


def exact_losses() -> list[float]:
    return dimension.sweep(_FILE, {"data.buffer": [WATCHED, SMALLER]})["data.loss"].tolist()


def observe(buffer: int, slots: int, seed: int) -> pandas.DataFrame:
    model = dimension.load_model(_FILE).to_dict()
    model["classes"][1]["buffer"] = buffer
    return dimension.load_model(model).observations("data", slots, seed)


def counted_losses(seen: pandas.DataFrame, lengths: Sequence[int]) -> np.ndarray:
    """The share of arrivals lost in the first so many slots: those that neither left nor are still there."""
    last = np.array(lengths) - 1
    arrived = (seen["uncontrolled"] + seen["controlled"]).to_numpy().cumsum()[last]
    served = ((seen["queue"] > 0) & (seen["higher"] == 0)).to_numpy().cumsum()[last - 1]
    return (arrived - served - seen["queue"].to_numpy()[last]) / arrived


def estimated_losses(seen: pandas.DataFrame, lengths: Sequence[int]) -> np.ndarray:
    """Of the smaller buffer, from the watched one alone."""
    estimator, found = dimension.OnlineEstimator(WATCHED), []
    for start, end in zip((0, *lengths), lengths, strict=False):
        estimator.update(seen[start:end])
        found.append(estimator.result().buffers[SMALLER - 1]["loss"])
    return np.array(found)


def differences(runs: int = RUNS, lengths: Sequence[int] = LENGTHS) -> np.ndarray:
    """Estimates of the loss at 35 less the loss at 45, by method, run and length."""
    found = []
    for run in range(runs):
        watched = observe(WATCHED, lengths[-1], run)
        own = counted_losses(watched, lengths)
        apart, paired = (counted_losses(observe(SMALLER, lengths[-1], s), lengths) for s in (runs + run, run))
        found.append(np.array([estimated_losses(watched, lengths), apart, paired]) - own)
    return np.swapaxes(found, 0, 1)


def page(runs: int = RUNS, lengths: Sequence[int] = LENGTHS) -> Page:
    watched, smaller = exact_losses()
    found = differences(runs, lengths)
    means, variances = found.mean(axis=1), found.var(axis=1, ddof=1)
    error = (variances[0, -1] / runs) ** 0.5
    ratios = np.exp(np.log(variances[1:] / variances[0]).mean(axis=1))
    result = Page(
        "On-line estimation for a smaller buffer",
        "Ishizaki, “On-line concurrent estimation of priority queueing systems with feedback controlled and "
        "non-renewal input streams”",
        [
            "The model is the paper's example, models/slotted.toml. The lower class is watched with a buffer "
            f"of {WATCHED}, counting the customer in service, and the aim is to tell how much more it would "
            f"lose with {SMALLER}. Each method is run {runs} times on synthetic observations, from an empty "
            "queue. The paper's text gives no lengths of observation, so those are ours. On much shorter "
            "ones our estimator often declines to give a value, having seen a full buffer too rarely.",
            f"The paper has no exact solution. Ours gives losses of {number(smaller, 4)} and "
            f"{number(watched, 4)}, which differ by {number(smaller - watched, 4)}.",
        ],
        [
            "In the paper's section 5 the arrival rate is printed as c f1 + (1 − c) f2 f3 + f4. Its equation "
            "(3) implies c f1 + (1 − c f2) f3 + f4, which we use. As printed, it gives this example a "
            "negative loss.",
            "The paper does not say whether its two simulations share their random numbers, so we show both "
            f"ways. Sharing them gives {number(ratios[1], 2)} times the variance of the estimator. But that "
            "needs a model of the traffic, and the estimator needs only the watched queue.",
        ],
        [
            f"The estimator converges on the right value: after {lengths[-1]:,} slots its mean is "
            f"{number(means[0, -1])}, with a standard error of {number(error, 2)}.",
            f"Two independent simulations have {number(ratios[0], 2)} times its variance, as a geometric "
            f"mean over the lengths. Each variance comes from {runs} runs, and so is good to about "
            f"{(2 / (runs - 1)) ** 0.5:.0%}.",
        ],
    )
    across = "slots observed"
    result.figure(
        f"Figure 1. The mean of the {runs} estimates.",
        lengths,
        {"": dict(zip(METHODS, means, strict=True)) | {"exact": [smaller - watched] * len(lengths)}},
        (across, f"loss at {SMALLER} less loss at {WATCHED}"),
        "xy",
    )
    by_method = dict(zip(METHODS, variances, strict=True))
    result.figure("Figure 2. Their variance.", lengths, {"": by_method}, (across, "variance"), "xy")
    result.table("The variances of figure 2.", {across: lengths, **by_method})
    return result
