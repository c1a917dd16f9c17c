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
from dimension.search.trials import ScoredTrial

BATCH = 8
"""Trials are asked for this many at a time, whatever the number of workers, so that all runs agree."""


def sample(evaluator: Evaluator, starts: Sequence[Point], trials: int) -> None:
    """Examine the starts, and then the points that the tree-structured Parzen estimator proposes."""
    space = {str(place): _distribution(axis) for place, axis in enumerate(evaluator.axes)}
    directions = [StudyDirection.MINIMIZE] * max(len(evaluator.problem.objectives), 1)
    with _quiet():
        study = optuna.create_study(directions=directions)
        record = _Record(evaluator, directions)
        for start in range(0, trials, BATCH):
            size = min(BATCH, trials - start)
            if earlier := record.batch(start, size):
                evaluator.evaluate(_point(trial) for trial in earlier)
                study.add_trials(earlier)
                continue
            for point in starts[start : start + size]:
                study.enqueue_trial(
                    {
                        name: coordinate + _offset(space[name])
                        for name, coordinate in zip(space, point, strict=True)
                    }
                )
            # A seed for each batch, because a resumed sampler would repeat its first trials.
            seed = int(np.random.SeedSequence([evaluator.problem.seed, start]).generate_state(1)[0])
            study.sampler = optuna.samplers.TPESampler(
                seed=seed, multivariate=True, constant_liar=True, n_startup_trials=2 * BATCH
            )
            asked = [study.ask(space) for _ in range(size)]
            evaluator.evaluate(_point(trial) for trial in asked)
            record.add(start, [_tell(study, trial, evaluator.at(_point(trial))) for trial in asked])


def _tell(study: optuna.Study, trial: optuna.Trial, scored: ScoredTrial) -> FrozenTrial:
    # The sum of the logarithms of the misses: a loss of 1e-3 against 1e-9 is not a million times as far.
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


class _Record:
    """Finished trials in Optuna's journal storage."""

    def __init__(self, evaluator: Evaluator, directions: list[StudyDirection]):
        self.journal, self.study, self.earlier = evaluator.journal, None, list[FrozenTrial]()
        if file := self.journal.trials_file:
            try:
                storage = JournalStorage(JournalFileBackend(str(file), JournalFileOpenLock(str(file))))
                self.study = optuna.create_study(
                    storage=storage, study_name="search", directions=directions, load_if_exists=True
                )
                self.earlier = self.study.trials
            except OSError as error:
                self.journal.abandon(error)

    def batch(self, start: int, size: int) -> list[FrozenTrial]:
        """A batch from before, if the whole of it was recorded."""
        return self.earlier[start : start + size] if len(self.earlier) >= start + size else []

    def add(self, start: int, trials: list[FrozenTrial]) -> None:
        self.journal.flush()
        if self.study and self.journal.folder:
            try:
                self.study.add_trials(trials[max(len(self.earlier) - start, 0) :])
            except OSError as error:
                self.journal.abandon(error)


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
