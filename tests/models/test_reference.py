import pytest

from dimension.metrics import is_percentile
from dimension.models.evaluation import evaluate
from dimension.models.loader import load_model
from tests.support.reference import CASES, close


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_matches_the_reference(case):
    outcome = evaluate(load_model(case["model"]), case.get("method"))
    assert outcome.method == case.get("method", "exact")
    for name, value in case["metrics"].items():
        assert outcome.metrics[name] == close(value, 1e-7 if is_percentile(name) else 1e-9), name
