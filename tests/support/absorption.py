"""A tagged customer's time, from the matrix exponential of its whole chain."""

import numpy as np
from scipy.linalg import expm


def outlasting(starts, moves, times):
    """Of those who end "done" and not "lost", the shares that take longer. moves yields (state, rate)."""
    states, edges = [*dict.fromkeys(["done", "lost", *starts])], []
    index = {state: place for place, state in enumerate(states)}
    for state in states:
        for target, rate in () if state in ("done", "lost") else moves(state):
            if rate > 0:
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                edges.append((index[state], index[target], rate))
    generator = np.zeros((len(states),) * 2)
    for source, target, rate in edges:
        generator[source, [source, target]] += (-rate, rate) if source != target else 0
    inner = generator[2:, 2:]
    finishing = np.linalg.solve(-inner, generator[2:, 0])
    start = np.array([float(starts.get(state, 0)) for state in states[2:]])
    return [start @ expm(inner * time) @ finishing / (start @ finishing) for time in times]
