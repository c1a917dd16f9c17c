"""Proved plans, beside what Optuna costs and finds alone."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.harness import Row, Target, measure, relative_error
from tests.search import harder_studies

BUFFERS = {f"{name}.buffer": {"min": 1, "max": 200} for name in ("voice", "data")}
SMALLEST = {
    "model": peers.melikov(35, 75),
    "minimize": "total_buffer",
    "require": ["voice.loss <= 1e-6", "data.loss <= 1e-6"],
}


def proved(study: dict[str, Any]) -> Callable[[], float]:
    """The objective, or NaN unless it is proved optimal."""
    import dimension

    def job() -> float:
        plan = dimension.plan(study)
        return plan.objective if plan.status == "optimal" else math.nan

    return job


def optuna_alone(seconds: float) -> Callable[[], float]:
    """The least total that TPE finds in this time, over the buffers and a line of thresholds."""
    import optuna

    import dimension

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    dimension.evaluate(peers.melikov(2, 2))

    def objective(trial: optuna.Trial) -> float:
        first, second = (trial.suggest_int(name, 1, 200) for name in BUFFERS)
        ends = [trial.suggest_float(name, 0, 1) * (first + 1) - 1 for name in ("when empty", "when full")]
        policy = {"kind": "threshold", "threshold": np.linspace(*ends, second + 1).round().tolist()}
        metrics = dimension.evaluate(peers.melikov(first, second) | {"policy": policy}).metrics
        for name in ("voice.loss", "data.loss"):
            trial.set_constraint(name, math.log(max(metrics[name] or 0, 1e-300) / 1e-6))
        return first + second

    def job() -> float:
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, multivariate=True))
        study.optimize(objective, timeout=seconds)
        return study.best_value

    return job


def planned(study: dict[str, Any]) -> Callable[[], tuple[str, Any, Any]]:
    """The status, objective and bound, with no help from the caches of an earlier call."""
    import dimension

    def job() -> tuple[str, Any, Any]:
        for module in [each for name, each in sys.modules.items() if name.startswith("dimension.models")]:
            for value in vars(module).values():
                getattr(value, "cache_clear", lambda: None)()
        plan = dimension.plan(study)
        return plan.status, plan.objective, plan.bound

    return job


def timed_plan(
    label: str, study: dict[str, Any], right: float | None, units: float, unit: float, *, gap: float = 0.0
) -> Iterator[Row | Target]:
    """A plan that must find the right cost, or none, with a bound within this share of it."""
    ours = measure(planned, study, repeats=1)
    status, cost, bound = ours.value
    if right is None or cost is None:
        error = 0.0 if right is None and status == "infeasible" else math.inf
    else:
        error = relative_error(cost, right) if gap or status == "optimal" else math.inf
    yield Row(f"{label}: {status}", ours, error, 1e-5)
    yield Target("units of time", ours.seconds / unit, at_most=units)
    if 0 < gap < 1 and cost:
        yield Target("share of the cost above its bound", 1 - bound / cost, at_most=gap)


def harder_searches(unit: float) -> Iterator[Row | Target]:
    """The unit is the time of 500 empty Optuna trials."""
    for label, (study, least) in harder_studies.TWO_BUFFERS.items():
        yield from timed_plan(label, study, least, 5, unit)
    limited = harder_studies.BURSTY_LINK | {"search": {"time_limit": 9 * unit}}
    yield from timed_plan("two MMPPs on a link", limited, 293, 10, unit, gap=0.15)
    yield from timed_plan("a continuous rate", harder_studies.SPEED_OR_SPACE, 162.146, 5, unit, gap=0.01)
    for study, least in harder_studies.ONE_BUFFER:
        yield from timed_plan(f"one buffer of {least}", study, least + 20, 1, unit)


def run() -> Iterator[Row | Target]:
    empty = measure(peers.empty_optuna_trials, 500, repeats=2, warm_up=False)
    yield Row("Optuna, 500 TPE trials of an empty objective", empty)
    for label, vary, right in (("schema 1", BUFFERS, 85), ("any policy", BUFFERS | {"policy": "any"}, 66)):
        ours = measure(proved, SMALLEST | {"vary": vary}, repeats=3)
        yield Row(
            f"Dimension, {label}: proves {ours.value} places", ours, relative_error(ours.value, right), 0
        )
        yield Target("share of Optuna's time", ours.seconds / empty.seconds, at_most=1)
    alone = measure(optuna_alone, empty.seconds, repeats=1, warm_up=False)
    yield Row(
        f"Optuna alone, any thresholds: finds {alone.value:.0f} places",
        alone,
        relative_error(alone.value, 66),
    )

    yield from harder_searches(empty.seconds)

    study = {
        "model": peers.melikov(200, 200),
        "minimize": "data.loss",
        "require": "voice.loss <= 1e-33",
        "vary": {"policy": "any"},
    }
    ours = measure(proved, study, repeats=3)
    solve = min(
        (measure(peers.by_spsolve, 200, order) for order in ("COLAMD", "MMD_AT_PLUS_A")),
        key=lambda t: t.seconds,
    )
    if math.isnan(ours.value):
        raise AssertionError("the best policy at 200 + 200 was not proved")
    yield Row("Dimension, the best policy at 200 + 200, proved", ours)
    yield Row("spsolve, one policy at 200 + 200", solve)
    yield Target("cost in spsolve calls", ours.seconds / solve.seconds, at_most=10)
