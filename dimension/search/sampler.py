"""Optuna's search, for what cannot be enumerated."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from dimension.search.axes import Axis, Continuum, Point
from dimension.search.evaluator import Evaluator
from dimension.search.journal import Journal
from dimension.search.trials import ScoredTrial

BATCH = 8
"""Trials are asked for this many at a time, whatever the number of workers, so that all runs agree."""


def sample(evaluator: Evaluator, starts: Sequence[Point], trials: int) -> None:
    """Evaluate the starts, and then the points that the tree-structured Parzen estimator proposes."""
    space = {str(place): _distribution(axis) for place, axis in enumerate(evaluator.axes)}
    directions = [StudyDirection.MINIMIZE] * max(len(evaluator.problem.objectives), 1)
    journal = evaluator.journal
    with _quiet():
        study = optuna.create_study(directions=directions)
        stored = _stored_study(journal, directions)
        earlier = stored.trials if stored else []
        for start in range(0, trials, BATCH):
            size = min(BATCH, trials - start)
            if len(recorded := earlier[start : start + size]) == size:
                evaluator.evaluate(map(_point, recorded))
                study.add_trials(recorded)
                continue
            for point in starts[start : start + size]:
                study.enqueue_trial({n: at + _offset(space[n]) for n, at in zip(space, point, strict=True)})
            # A seed for each batch, because a resumed sampler would repeat its first trials.
            seed = int(np.random.SeedSequence([evaluator.problem.seed, start]).generate_state(1)[0])
            study.sampler = optuna.samplers.TPESampler(
                seed=seed, multivariate=True, constant_liar=True, n_startup_trials=2 * BATCH
            )
            asked = [study.ask(space) for _ in range(size)]
            evaluator.evaluate(_point(trial) for trial in asked)
            told = [_tell(study, trial, evaluator.at(_point(trial))) for trial in asked]
            journal.flush()
            if stored and journal.folder:
                with journal.writing():
                    stored.add_trials(told[len(recorded) :])


def _tell(study: optuna.Study, trial: optuna.Trial, scored: ScoredTrial) -> FrozenTrial:
    # The sum of the logarithms of the violations: a loss of 1e-3 against 1e-9 is not a million times as far.
    trial.set_constraint("miss", 0.0 if scored.met else min(scored.violation[2], 1e6) + 1e-12)
    costs = scored.costs or (scored.limit_ratio,)
    return study.tell(trial, [float(np.clip(cost, -1e300, 1e300)) for cost in costs])


def _distribution(axis: Axis) -> BaseDistribution:
    if isinstance(axis, Continuum):
        return FloatDistribution(0, 1)
    if not axis.ordered:
        return CategoricalDistribution(list(range(axis.count)))
    return IntDistribution(1, axis.count, log=axis.count > 1000)


def _offset(distribution: BaseDistribution) -> int:
    """Integers count from 1, so that a wide range can be sampled on a log scale."""
    return int(isinstance(distribution, IntDistribution))


def _point(trial: optuna.Trial | FrozenTrial) -> Point:
    values, space = trial.params, trial.distributions
    return tuple(values[name] - _offset(space[name]) for name in sorted(space, key=int))


def _stored_study(journal: Journal, directions: list[StudyDirection]) -> optuna.Study | None:
    """The finished trials, in Optuna's journal storage."""
    if file := journal.trials_file:
        with journal.writing():
            storage = JournalStorage(JournalFileBackend(str(file), JournalFileOpenLock(str(file))))
            return optuna.create_study(
                storage=storage, study_name="search", directions=directions, load_if_exists=True
            )
    return None


@contextmanager
def _quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
