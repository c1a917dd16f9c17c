"""The parts of `make validate` that do not depend on timing."""

import pytest

from validation import __main__ as command
from validation import haproxy, htb
from validation.traffic import Count, Customer, compare


@pytest.mark.parametrize(
    ("real", "predicted", "agrees"), [(10, 0, True), (11, 0, False), (170, 200, True), (231, 200, False)]
)
def test_a_count_agrees_within_15_percent_or_10_customers(real, predicted, agrees):
    assert Count("voice", "blocked", 1000, real, predicted).agrees == agrees


def test_the_prediction_replays_what_was_sent(tmp_path):
    """Of ten packets at once, one is sent and three wait."""
    sent = [Customer(index * 1e-5, "voice", 1500) for index in range(10)] + [Customer(1, "data", 100)]
    counts = compare(htb.CASES[0], sent, {("voice", "blocked"): 5, ("data", "blocked"): 1}, tmp_path)
    assert counts == [("voice", "blocked", 10, 5, 6), ("data", "blocked", 1, 1, 0)]


def test_it_skips_with_a_reason(monkeypatch, capsys):
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    monkeypatch.setattr(haproxy, "PROGRAM", None)
    assert command.main([]) == 0
    printed = capsys.readouterr().out
    assert "needs root" in printed
    assert "apt-get install haproxy" in printed
