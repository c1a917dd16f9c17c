"""Every example study plans and reports, and its page says what its plan.json says."""

import csv
import json

import pytest

import dimension
from dimension.study.evidence import bursts, checks, probe, surroundings
from tests.report.pages import Page, reads_as
from tests.support.reference import ROOT


@pytest.fixture(autouse=True)
def _coarse_evidence(monkeypatch):
    """Every part of the evidence is still gathered, from fewer customers and at fewer points."""
    monkeypatch.setattr(probe, "_CUSTOMERS", 60_000)
    monkeypatch.setattr(checks, "_CUSTOMERS", 100_000)
    monkeypatch.setattr(bursts, "_CUSTOMERS", 60_000)
    monkeypatch.setattr(surroundings, "_MOST_POINTS", 7)
    monkeypatch.setattr(surroundings, "_MOST_SIDE", 6)


@pytest.mark.parametrize("study", sorted((ROOT / "studies").rglob("*.toml")), ids=lambda path: path.stem)
def test_the_page_has_the_numbers_of_the_plan(study, tmp_path):
    dimension.plan(study, out=tmp_path)
    plan, page = json.loads((tmp_path / "plan.json").read_text(encoding="utf-8")), Page(tmp_path)
    shown = plan["closest"] or plan

    for path, value in shown["design"].items():
        if isinstance(value, int) and path.endswith(("buffer", "servers")) and value:
            assert f"{value:,} " in page.text["answer"]
    assert all(each["name"] in page.text["answer"] for each in shown["model"]["classes"][:5])
    assert ("Proved optimal" in page.text["answer"]) == (plan["status"] == "optimal")

    rows = page.table("requirements", "Margin") if shown["requirements"] else []
    for row, requirement in zip(rows, shown["requirements"], strict=True):
        assert row["Requirement"] == requirement["text"]
        assert row.get("Scenario", "base") == (requirement["scenario"] or "base")
        assert reads_as(row["Value"], requirement["value"], 3)
        assert row["Verdict"].startswith("met") == requirement["met"]

    listed = {row["Metric"]: row["Value"] for row in page.table("evidence", "Meaning")}
    assert listed.keys() >= {name for name, value in shown["metrics"].items() if "loss" in name and value}
    for name, cell in listed.items():
        assert reads_as(cell, shown["metrics"][name], 4), name

    with (tmp_path / "metrics.csv").open(encoding="utf-8-sig") as file:
        base = [row for row in csv.DictReader(file) if not row.get("scenario")]
    assert {row["metric"]: float(row["value"]) if row["value"] else None for row in base} == shown["metrics"]

    assert "because it failed" not in page.text["basis"]
    assert page.tags.count("figure") == len(list(tmp_path.glob("*.svg"))) > 0
    assert (tmp_path / "report.html").stat().st_size < 400_000
