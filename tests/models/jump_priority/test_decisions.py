import numpy as np
import pytest

from dimension.models.loader import load_model
from tests.support.decisions import check_decision_process
from tests.support.models import jump


@pytest.mark.parametrize("rates", [(2, 0.5), (0.3, 0.3), (2, 1), (2.5, 2), (1, 6), (5, 1)])
@pytest.mark.parametrize("buffers", [(1, 1), (6, 4), (40, 50), 1, 7, 60])
def test_advantages_give_the_difference_between_policies(rates, buffers):
    check_decision_process(load_model(jump(buffers, rates=rates)), np.random.default_rng(1))
