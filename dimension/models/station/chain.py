"""A station under priority with Markovian arrivals, as a level-dependent quasi-birth-death process."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from dimension import limits
from dimension.arrays import Flags, Floats, Integers, sums_by
from dimension.markov import mg1
from dimension.metrics import Wanted
from dimension.models.solver import Cost, Solution, Solver
from dimension.models.station import percentiles
from dimension.models.station.part import Part
from dimension.models.station.states import IS_EVICTED, Moves, StateSpace
from dimension.models.station.tagged import TaggedCustomer, TooManySteps

_MOST_OPERATIONS = 3e10
_TOO_LARGE = "its states are too many to solve exactly"


class ChainSolver(Solver):
    model: Part

    @cached_property
    def _space(self) -> StateSpace:
        return StateSpace(self.model)

    def not_a_chain(self) -> str | None:
        """Why it would not apply at any size."""
        part = self.model
        if reason := part.not_markovian():
            return reason
        if not part.by_priority:
            return "the classes take turns, and are not served by priority"
        if part.push_out and any(
            each.step != part.demands[0].step or each.keys.reserved % each.step for each in part.demands
        ):
            return "an arrival may evict several customers"
        return None

    def unsupported(self) -> str | None:
        if reason := self.not_a_chain():
            return reason
        if self._space.states is None:
            return _TOO_LARGE
        cost = self.cost()
        return _TOO_LARGE if cost.operations > _MOST_OPERATIONS or cost.bytes > limits.SOLVER_BYTES else None

    def cost(self) -> Cost:
        """A level of n states takes n^3 to reduce, and again for each place of one who may be lost."""
        rows = self._space.states
        assert rows is not None
        sizes = np.bincount(self._space.levels(rows)).astype(float)
        places = sum(self._space.most[k] for k in range(len(self.model.demands)) if self._may_be_lost(k))
        tagged = float(rows[:, : self._space.count].sum())
        operations = (sizes**3).sum() * (2 + places / 5) + 3e4 * len(sizes) + 100 * tagged + 2e6
        return Cost(operations, 64 * (sizes**2).sum() + 40 * tagged)

    def _may_be_lost(self, k: int) -> bool:
        """Once it waits."""
        return bool(self.model.demands[k].abandons or (self.model.push_out and k))

    def gives(self, metric: str) -> bool:
        return True

    @cached_property
    def _long_run(self) -> tuple[Integers, Moves, Floats]:
        """The states that can be reached, the moves between them, and their probabilities."""
        rows = self._space.states
        assert rows is not None
        moves = self._space.moves(rows)
        if not (reached := _reached(moves, len(rows))).all():
            rows = rows[reached]
            moves = self._space.moves(rows)
        return rows, moves, _stationary(self._space.levels(rows), moves)

    def distributions(self) -> dict[str, Floats]:
        rows, _, shares = self._long_run
        return {
            f"{each.name} buffer": sums_by(rows[:, k], shares) for k, each in enumerate(self.model.demands)
        }

    def solve(self, wanted: Wanted = None) -> Solution:
        rows, moves, shares = self._long_run
        space, flows = self._space, shares[moves.source] * moves.rate
        found, warnings = {"idle": shares[space.levels(rows) == 0].sum()}, []
        for k, each in enumerate(self.model.demands):
            free, waits, _ = space.arrival(rows, k)
            arriving = shares * each.process.d1.sum(axis=1)[rows[:, space.count + k]]
            leaving = sums_by(moves.how[moves.leaves == k], flows[moves.leaves == k], IS_EVICTED + 1)
            at_once, (started, abandoned, evicted) = arriving[free].sum(), leaving
            served, waiting = at_once + started, shares @ rows[:, k]
            own = {
                "blocked": arriving[~free & ~waits].sum() / each.rate,
                "abandoned": abandoned / each.rate,
                "displaced": evicted / each.rate,
                "throughput": served,
                "buffer_occupancy": waiting,
            }
            tagged = TaggedCustomer(k, each, rows[:, k], moves, flows, at_once, served)
            tagged.most_work *= 1 if wanted is None else 10
            if served and not self._may_be_lost(k):
                own["wait"] = waiting / served
            elif served and each.wants(wanted, "wait", "delay"):
                own["wait"] = tagged.mean_wait()
            try:
                if each.wants(wanted, "service_level"):
                    own["service_level"] = tagged.started_within(each.keys.target_wait or 0.0) / each.rate
                for key in each.wants(wanted, *percentiles.SHARES) if served else ():
                    own[key] = tagged.percentile(key)
            except TooManySteps:
                warnings.append(percentiles.left_out(each.name, wanted))
            found |= {f"{each.name}.{key}": value for key, value in own.items()}
        return Solution(found, tuple(warnings))


def _reached(moves: Moves, count: int) -> Flags:
    """From the first state, which is empty. Thresholds rule out some of the states that fit the room."""
    from scipy.sparse import csgraph, csr_array

    graph = csr_array((moves.rate, (moves.source, moves.target)), shape=(count, count))
    return np.bincount(csgraph.breadth_first_order(graph, 0, return_predecessors=False), minlength=count) > 0


def _stationary(levels: Integers, moves: Moves) -> Floats:
    """Lays the rates out as the strips [down, within, up] of each level."""
    sizes = np.bincount(levels)
    padded = np.pad(sizes, 1)
    starts, widths = sizes.cumsum() - sizes, padded[:-2] + sizes + padded[2:]
    ends, own = (sizes * widths).cumsum(), levels[moves.source]
    row, column = moves.source - starts[own], moves.target - (starts - padded[:-2])[own]
    entries = sums_by((ends - sizes * widths)[own] + row * widths[own] + column, moves.rate, ends[-1])
    strips = (part.reshape(size, -1) for part, size in zip(np.split(entries, ends[:-1]), sizes, strict=True))
    return np.concatenate(mg1.stationary(strips))
