"""A study's `headroom`: each scenario once more, with more of all traffic.

The scenarios as stated stay, since a requirement such as a least throughput is harder with less traffic.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from dimension.errors import InputError, shown
from dimension.models.base import Model
from dimension.search.problem import Scenario
from dimension.units import format_number


def with_headroom(model: Model, stated: Sequence[Scenario], headroom: float) -> tuple[Scenario, ...]:
    if 1 + headroom == 1:
        return tuple(stated)
    more = f"{format_number(100 * headroom, 6)}% more traffic"
    grown = [
        replace(each, name=f"{each.name} with {more}" if each.name else more, traffic=1 + headroom)
        for each in stated
    ]
    for each in grown:
        if any(each.name == other.name for other in stated):
            raise InputError(f"adds the scenario {shown(each.name)}. Give your own another name.")
        each.apply(model)  # a source in slots can send only so much
    return (*stated, *grown)


def as_stated(scenarios: Sequence[Scenario]) -> tuple[Scenario, ...]:
    """Without those that the headroom added."""
    return tuple(each for each in scenarios if each.traffic == 1)


def headroom_of(scenarios: Sequence[Scenario]) -> float:
    return round(scenarios[-1].traffic - 1, 12)
