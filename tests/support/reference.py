"""Models with their right metrics, from generic subtraction-free solvers, and the measured traces."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TRACES = ROOT.parent / "shared" / "traces"
CASES = [json.loads(line) for line in Path(__file__).with_name("reference.jsonl").read_text().splitlines()]

needs_traces = pytest.mark.skipif(
    not TRACES.is_dir(), reason="the measured traces are not part of the project"
)


def close(expected, rel=1e-9):
    """Compare by relative error alone, however small the value."""
    return pytest.approx(expected, rel=rel, abs=0)
