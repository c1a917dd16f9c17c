"""Stations to export, in few words."""

import csv
import tempfile
from pathlib import Path

import pytest

import dimension

LINK = {"kind": "deterministic", "rate": "10 Mbit/s"}
MIX = {"rate": 1, "size": [64, 1500]}
AWKWARD = [
    "it's",
    'a "b" c',
    "$(echo x)`echo y`${HOME}",
    "x; y # z",
    "back\\",
    "-f",
    "{ } || !",
    "é 日本",
    "a\u2028b",
]


def station(*classes, **keys):
    """The classes are c0, c1 and so on."""
    plain = {"arrivals": {"rate": 1, "size": "500 B"}}
    tables = [plain | {"name": f"c{index}"} | each for index, each in enumerate(classes)]
    return {"kind": "station", "service": LINK, "classes": tables} | keys


def selected(folder, *wheres, **keys):
    """A station whose classes are selected from one trace, which has two rows for each."""
    rows = [{key: each[0] if isinstance(each, list) else each for key, each in own.items()} for own in wheres]
    file = Path(tempfile.mkdtemp(dir=folder), "trace.csv")
    with file.open("w", newline="", encoding="utf-8") as stream:
        columns = ["time", "size", *dict.fromkeys(key for row in rows for key in row)]
        table = csv.DictWriter(stream, columns, restval="other", quoting=csv.QUOTE_ALL)
        table.writeheader()
        table.writerows(row | {"time": index + 0.5, "size": 500} for index, row in enumerate(2 * rows))
    trace = {"trace": str(file), "time": "time", "unit": "s", "size": "size"}
    return station(*({"arrivals": trace | {"where": where}} for where in wheres), **keys)


def refused(model, to, **options):
    """The keys that an export refuses."""
    dimension.load_model(model)
    with pytest.raises(dimension.InputError) as caught:
        dimension.export(model, to, **options)
    return {each.key for each in caught.value.mistakes}


def statements(text):
    return [line.strip() for line in text.split("\n") if line.strip() and not line.strip().startswith("#")]


def comments(text):
    return " ".join(" ".join(line[1:] for line in text.split("\n") if line.startswith("#")).split())
