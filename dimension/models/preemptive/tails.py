"""The probability that a call's time exceeds a given one: the paper's (38) and (44).

The transform is inverted first, which is quick at any size but has an absolute error. Small probabilities are
then worked out again by uniformization, which keeps all their digits, wherever that is affordable.
"""

from __future__ import annotations

import numpy as np

from dimension.markov import trees
from dimension.markov.birth_death import birth_death
from dimension.markov.uniformization import survivors
from dimension.models.preemptive import states, times
from dimension.models.preemptive.exact import FiniteRoom, Solved, View

MOST_WORK = 2e9
"""Places times steps of uniformization, over all the times asked for: a few seconds."""

_SMALL = 1e-3


def tails(solved: Solved, of: str, asked: list[float]) -> list[float]:
    """`of` is as for `time_tail`, and the unit is the mean service time."""
    view = solved.view
    if of == "first_wait" and view.room == 0:
        return [0.0] * len(asked)
    parts = _parts(solved, of)
    found = [min(sum(share * part.tail(time) for share, part in parts), 1.0) for time in asked]
    small = [index for index, tail in enumerate(found) if tail < _SMALL]
    for index in small:
        exact = _uniformized(view, of, asked[index], MOST_WORK / len(small))
        found[index] = found[index] if exact is None else exact
    return found


def _parts(solved: Solved, of: str) -> list[times.Part]:
    if of == "first_wait":
        return [times.first_wait(solved)]
    parts = [] if of == "displaced_time" else [times.delay(solved)]
    if of != "delay" and isinstance(solved, FiniteRoom) and solved.view.higher:
        parts.append(times.displaced_time(solved))
    return parts if of == "total_time" else [(1.0, parts[0][1])]


def _uniformized(view: View, of: str, time: float, work: float) -> float | None:
    """None if it takes too much work, or if those whom it describes are too few for a double."""
    top = states.places(view)
    if 500 * top > work:
        return None
    births, deaths = states.rates(view, top)
    skipped = view.servers if of == "first_wait" else 0
    start, deaths = birth_death(births, deaths)[skipped:-1], deaths[skipped:]
    pushes, passing = np.full(len(start), view.higher), np.zeros(len(start))
    leaving = np.diff(deaths, prepend=0)
    passing[-1] = view.higher
    present = survivors(pushes[1:], deaths[:-1], leaving + passing, start, time, work)
    if present is None or of in ("first_wait", "total_time"):
        return None if present is None else float(present.sum())

    # The chance of the right end from each place: the paper's (37).
    tree = trees.Tree(np.arange(-1, len(start) - 1), pushes, np.append(0.0, deaths[:-1]), leaving + passing)
    pivots, ends = trees.factor(tree, 0.0), leaving if of == "delay" else passing
    trees.resolve(tree._replace(up=tree.down, down=tree.up), pivots, ends, 1.0)  # transposed, for a column
    share = float(start @ ends)
    return float(present @ ends) / share if share > 1e-250 else None
