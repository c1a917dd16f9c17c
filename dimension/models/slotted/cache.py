"""One class's results at every buffer size so far, kept so that the next size asked for is a look-up."""

from __future__ import annotations

import threading
from collections import OrderedDict

import numpy as np

from dimension.arrays import Floats
from dimension.compiled import interpreted
from dimension.interruption import SLICE, checkpoint
from dimension.markov.skyline import Skyline
from dimension.models.slotted import blocks
from dimension.models.slotted.cost import Subqueue, estimate, most_levels
from dimension.models.slotted.environment import Environment
from dimension.models.slotted.reduction import FULL, LENGTH, RESULTS, SUMS, FactoredLevel, reduce_levels
from dimension.models.solver import Cost, TooLarge, require_memory

_KEPT, _KEPT_BYTES = 512, 200 * 2**20
_STRIDE = 4096

_Passages = tuple[Floats, Floats]
"""The overshoot distributions, and the sums."""


class _Reducer:
    """The arrays that `reduce_levels` needs."""

    def __init__(self, queue: Subqueue, once: Cost, each: Cost):
        self._traffic, service, above = queue
        self._once, self._each = once.operations, each.operations
        chain = self._traffic.chain
        environment = Environment.constant(free=False) if above is None else Environment.of(above, service)
        self._bottom = blocks.level(environment, chain, 0.0)
        self._level = blocks.level(environment, chain, service)
        self._top = blocks.full_buffer(self._level, chain)

        crossings, phases = self._level.falls.shape
        self._crossings = Skyline.dense(crossings)
        overshoot = np.zeros((crossings + 1, max(self._traffic.largest_batch, 1), phases))
        overshoot[crossings, 0] = np.outer(chain.shares, environment.start).ravel()
        self.start = (overshoot, np.zeros((crossings + 1, SUMS)))
        arrays = (*self._level, *self._bottom, *environment, self._top, overshoot, overshoot)
        self.memory = sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))

    def advance(
        self, passages: _Passages, first: int, end: int, trail: Floats
    ) -> tuple[_Passages | None, list[Floats]]:
        """The passages after these levels, or None if no higher one is ever reached, and the results."""
        passages = passages[0].copy(), passages[1].copy()  # an interruption leaves the old ones whole
        found: list[Floats] = []
        reduce, factored, batch = reduce_levels, None, np.empty(0)
        if self._each > 3 * SLICE:
            reduce = interpreted(reduce_levels)
        while first < end:
            checkpoint()
            count = min(end - first, self._stride(first))
            feedback = np.ascontiguousarray(self._traffic.feedback.rows(first, count))
            results = np.empty((count, RESULTS))
            level = self._level if first else self._bottom
            if factored is None or first == 1 or not np.array_equal(batch, feedback[0]):
                factored = FactoredLevel.of(level, feedback[0])
            batch = feedback[-1]
            reached = reduce(
                level,
                factored,
                self._top,
                self._crossings,
                first,
                feedback,
                *passages,
                results,
                trail[first:],
            )
            found.append(results[: reached + 1])
            if reached < count:
                return None, found
            first += count
        return passages, found

    def _stride(self, first: int) -> int:
        """How many levels go in one call. Each row of a feedback table is factored anew."""
        rows = self._traffic.table_rows
        operations = self._each + (self._once / rows if first < rows else 0)
        return min(max(int(SLICE / operations), 1), _STRIDE) if first else 1


class LevelReduction:
    """`reduce_levels`, resumed on demand. A size's result never depends on what was asked before."""

    _reducer: _Reducer
    _passages: _Passages | None

    def __init__(self, queue: Subqueue):
        self._queue, self._estimate = queue, estimate(queue)
        self._most = most_levels(*self._estimate)
        self._results: Floats = np.empty((0, RESULTS))
        self._settled: dict[tuple[float, int | None], int] = {}
        self._lock = threading.Lock()
        self.memory = 0

    def at(self, size: int) -> list[float]:
        """The results with this buffer, by the columns of `reduce_levels`."""
        if size > self._most:
            # The queue may never get that long, but it takes hundreds of levels to show that.
            self._require_hope(512)
            self._require(len(self._up_to(self._most)) <= self._most)
        return self._up_to(size)[-1].tolist()

    def cost(self, size: int) -> Cost:
        """Of reaching this buffer from nothing. Levels that the queue never reaches cost nothing."""
        (once, each), levels = self._estimate, len(self._up_to(size))
        return Cost(once.operations + levels * each.operations, once.bytes + levels * each.bytes)

    def settled(self, tolerance: float, size: int | None = None) -> int:
        """The least buffer that is full too rarely to matter, or else `size`, if that comes first."""
        if (tolerance, size) not in self._settled:
            self._settled[tolerance, size] = self._settle(tolerance, size)
        return self._settled[tolerance, size]

    def distribution(self, size: int) -> Floats:
        """Of the queue's length. This takes a second pass, and back substitution along its trail."""
        last, passages = len(self._up_to(size)) - 1, len(self._reducer.start[0])
        require_memory(8 * last * (passages + 1) ** 2)
        trail = np.empty((last + 1, passages + 1, passages + 1))
        self._reducer.advance(self._reducer.start, 0, last + 1, trail)
        slots = np.zeros(size + 1)
        uses, slots[last] = trail[last, passages, :passages], trail[last, passages, passages]
        for level in range(last - 1, -1, -1):
            step = uses @ trail[level, :passages]
            uses, slots[level] = step[:passages], step[passages]
        return slots / slots.sum()

    def _settle(self, tolerance: float, size: int | None) -> int:
        first = self._queue.traffic.table_rows
        while size is None or first < size:
            if (size is None or size > self._most) and (first > self._most // 8 or self._most < 32):
                self._require_hope(32)
            self._require(first <= self._most)
            last = min(first + first // 4 + 16, self._most, size or self._most)
            results = self._up_to(last)
            full, mean = results[first:, FULL], results[first:, LENGTH]
            rare = full * np.arange(first, len(results)) <= tolerance * np.minimum(mean, 1)
            if rare.any():
                return first + int(rare.argmax())
            if len(results) <= last:
                return len(results) - 1
            first = last + 1
        return size

    def _require_hope(self, levels: int) -> None:
        """Refuse a queue that will outrun the limit, after probing an eighth of the way there."""
        self._require(self._most >= levels)
        probe = self._most // 8
        # A geometric tail that ends in time fills under a fifth of the probe. A throttled one falls faster.
        share = 0.4 if self._queue.traffic.feedback.fades else 0.22
        self._require(self._up_to(probe)[-1, LENGTH] < share * probe)

    def _require(self, within_limits: bool) -> None:
        if not within_limits:
            raise TooLarge.because("its states, which multiply with each class, are too many")

    def _up_to(self, size: int) -> Floats:
        """The results of the sizes from 0, which stop short where the queue never gets longer."""
        with self._lock:
            known = len(self._results)
            if not known:
                self._reducer = _Reducer(self._queue, *self._estimate)
                self._passages = self._reducer.start
            if size >= known and self._passages:
                # Going a little further keeps a rising run of sizes from costing a call each.
                end = min(max(size, known + known // 4), self._most) + 1
                passages, found = self._reducer.advance(self._passages, known, end, np.empty((0, 0, 0)))
                self._passages, self._results = passages, np.concatenate([self._results, *found])
                self.memory = self._reducer.memory + self._results.nbytes
            return self._results[: size + 1]


_kept: OrderedDict[Subqueue, LevelReduction] = OrderedDict()
_keeping = threading.Lock()


def reduction_of(queue: Subqueue) -> LevelReduction:
    """The queue's reduction, which is kept while it is among the latest."""
    with _keeping:
        found = _kept.get(queue)
        if found:
            _kept.move_to_end(queue)
            return found
        room = _KEPT_BYTES - sum(each.memory for each in _kept.values())
        while len(_kept) >= _KEPT or room < 0:
            room += _kept.popitem(last=False)[1].memory
        return _kept.setdefault(queue, LevelReduction(queue))


def forget() -> None:
    """Drop every kept reduction, so that the next solution is a cold one."""
    with _keeping:
        _kept.clear()
