"""The engine, on customers that a test makes up."""

import numpy as np

from dimension.models.loader import load_model
from dimension.simulation.engine import Engine
from dimension.traffic.workload import Workload


def workload(times, classes, work, coins=None, sizes=(), patience=()):
    coins = np.zeros(len(times)) if coins is None else coins
    columns = (np.array(each, float) for each in (work, coins, sizes, patience))
    return Workload(np.array(times, float), np.array(classes, np.int8), *columns, 0.0, times[-1], True)


def fates_of(model, *customers):
    load = workload(*customers)
    return Engine.start(load_model(model).setup(), len(load.times)).run(load).fates
