import numpy as np
import pytest

from dimension.models.loader import load_model
from tests.models.jump_priority.test_modulated import random_map
from tests.support.decisions import check_decision_process
from tests.support.models import jump


@pytest.mark.parametrize("rates", [(2, 0.5), (0.3, 0.3), (2, 1), (2.5, 2), (1, 6), (5, 1)])
@pytest.mark.parametrize("buffers", [(1, 1), (6, 4), (40, 50), 1, 7, 60])
def test_advantages_give_the_difference_between_policies(rates, buffers):
    check_decision_process(load_model(jump(buffers, rates=rates)), np.random.default_rng(1))


@pytest.mark.parametrize("rates", [(2, 0.5), (0.1, 0.1), (2.5, 2), (1, 6), (5, 1)])
@pytest.mark.parametrize("buffers", [(1, 1), (25, 30), 1, 30])
def test_so_they_do_where_the_phases_are_seen(rates, buffers):
    random = np.random.default_rng(1)
    arrivals = [random_map(random, phases, rate) for phases, rate in zip((3, 2), rates, strict=True)]
    check_decision_process(load_model(jump(buffers, rates=arrivals)), random)
