import pytest

from dimension.models.evaluation import evaluate
from dimension.models.loader import load_model
from tests.support.reference import CASES, close


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_matches_the_reference(case):
    outcome = evaluate(load_model(case["model"]), case["method"])
    assert outcome.method == case["method"]
    assert {name: outcome.metrics[name] for name in case["metrics"]} == close(case["metrics"])
