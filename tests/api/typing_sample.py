"""What a type checker must accept and reject. `make lint` fails if an ignored error goes away."""

from typing import assert_type

import dimension


def results_are_typed(study: dimension.Study) -> None:
    plan = dimension.plan(study)
    assert_type(plan, dimension.Plan)
    assert_type(plan.requirements[0]["met"], bool)
    assert_type(dimension.evaluate("model.toml").metrics["loss"], float | None)
    assert_type(dimension.fit("link.csv", unit="ms").fitted["phases"], int)
    assert_type(dimension.estimate("slots.csv", 45).buffers[0]["buffer"], int)
    assert_type(dimension.sweep("model.toml", {}, as_frame=False), dimension.SweepResult)

    print(plan.stauts)  # type: ignore[attr-defined]
    print(plan.search["exmained"])  # type: ignore[typeddict-item]
    print(study.titel)  # type: ignore[attr-defined]
    print(dimension.plna)  # type: ignore[attr-defined]
    plan.status = "optimal"  # type: ignore[misc]
    dimension.fit("link.csv", unit=3)  # type: ignore[arg-type]
