"""Model files as people type them, and as they get them wrong."""

import copy
import math

import numpy as np
import pytest

import dimension
from dimension import InputError
from dimension.models.loader import load_model
from dimension.models.paths import assign
from tests.support.command import MODEL
from tests.support.models import jump
from tests.support.reference import CASES, close

CLEAN = MODEL.read_text()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("# café, 20 µs\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("kind", "Kind")
        .replace("jump-priority", "Jump-Priority")
        .replace("[[classes]]", "[[CLASSES]]")
        .encode(),
        CLEAN.replace("35", "35.0")
        .replace("75", '"75"')
        .replace("rate = 3.0", 'rate = "180 per min"')
        .encode(),
    ],
    ids=["bom", "utf-16", "utf-16 unmarked", "cp1252", "crlf", "case", "numbers"],
)
def test_a_file_as_people_save_it_is_the_same_model(content, tmp_path):
    path = tmp_path / "données" / "模型.toml"
    path.parent.mkdir()
    path.write_bytes(content)
    assert load_model(path) == load_model(MODEL)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("rate = 2.0", "rate = -2", ["voice.arrivals.rate", "-2", "0 or more"]),
        ("rate = 2.0", "rate = nan", ["voice.arrivals.rate", "nan"]),
        ("rate = 2.0", 'rate = "2,5"', ["voice.arrivals.rate", "decimal comma"]),
        ("buffer = 35", "buffer = 3,5", ["line 9", "point, not a comma"]),
        ("rate = 2.0", 'rate = "2 Mbit/s"', ["voice.arrivals.rate", "size"]),
        ("rate = 2.0", 'rate = "2 ms"', ["voice.arrivals.rate", "is a time"]),
        ("rate = 3.0", "mean = 0", ["service.mean", "above 0"]),
        ("rate = 3.0", 'rate = "1 Gbps"', ["service.rate", "size"]),
        ("buffer = 35", "bufer = 35", ["voice.bufer", "Did you mean 'buffer'"]),
        ("buffer = 35", "buffer = 1000000000000", ["voice.buffer", "over the limit"]),
        ("buffer = 35", "buffer = true", ["voice.buffer", "True"]),
        ('"data"', '"Voice"', ["classes[1].name", "duplicate"]),
        ('"data"', '"loss"', ["classes[1].name", "already a key"]),
        ("jump-priority", "jump-prority", ["kind", "Did you mean 'jump-priority'"]),
        ("(data + 1) /", "(dta + 1) /", ["policy.probability", "Did you mean 'data'"]),
        ("(data + 1) /", "(data + 3) /", ["policy.probability", "gives 1.5 where voice = 0 and data = 0"]),
        ("data + 2)", "data)", ["policy.probability", "divides by zero"]),
        (
            '"formula", probability = "(data + 1) / (voice + data + 2)"',
            '"constant", probability = 1.2',
            ["policy.probability", "from 0 to 1"],
        ),
        (
            '"formula", probability = "(data + 1) / (voice + data + 2)"',
            '"matrix", values = [[0, 1]]',
            ["policy.values", "36 by 76"],
        ),
        ("rate = 2.0", 'kind = "map", d0 = [[-1]], d1 = [[2]]', ["voice.arrivals.d0[0][0]", "no generator"]),
        (
            "rate = 2.0",
            'kind = "mmpp", rates = [1, 2], switching = [[0, 0], [0, 0]]',
            ["switching", "never reach"],
        ),
        ("rate = 2.0", 'trace = "absent.csv"', ["voice.arrivals.trace", "no file"]),
        ('kind = "jump', 'format = 2\nkind = "jump', ["format", "upgrade"]),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(old, new, expected, tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(CLEAN.replace(old, new))
    with pytest.raises(InputError) as raised:
        load_model(path)
    for part in [str(path), *expected]:
        assert part in str(raised.value)


def test_all_mistakes_are_reported_together():
    model = jump(policy={"kind": "formula", "probability": "voice"}, rates=(-1, math.nan)) | {"servise": 1}
    with pytest.raises(InputError) as raised:
        load_model(model)
    keys = {mistake.key for mistake in raised.value.mistakes}
    assert keys == {"servise", "voice.arrivals.rate", "data.arrivals.rate", "policy.probability"}


JUNK = [
    None,
    True,
    -1,
    0,
    1e300,
    10**30,
    math.inf,
    "",
    "x",
    "unlimited",
    [],
    [[]],
    [1, "a"],
    [[1], [1, 2]],
    {},
    {"kind": 3},
    {1: 2},
]


def places(node, path=()):
    for key, inner in (
        node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    ):
        yield (*path, key)
        yield from places(inner, (*path, key))


@pytest.mark.parametrize("case", CASES[::2], ids=lambda case: case["name"])
def test_any_value_anywhere_gives_a_model_or_an_input_error(case):
    refused = 0
    for *path, key in places(case["model"]):
        for junk in JUNK:
            node = model = copy.deepcopy(case["model"])
            for step in path:
                node = node[step]
            node[key] = junk
            try:
                assert load_model(model).kind == case["model"]["kind"]
            except InputError:
                refused += 1
    assert refused > 100


def test_a_formula_is_read_only_where_there_is_a_choice():
    model = jump((4, 4), {"kind": "formula", "probability": "1 / (4 - voice)"})
    assert list(load_model(model).policy_matrix()[:, 0]) == [1 / 4, 1 / 3, 1 / 2, 1, 0]


def test_a_resized_table_repeats_its_last_entry_or_drops_the_rest():
    model = load_model(jump((3, 2), {"kind": "threshold", "threshold": [0, 1, 2]}))
    assert assign(model, {"data.buffer": 4}).policy.threshold == (0, 1, 2, 2, 2)
    assert assign(model, {"data.buffer": 1}).policy.threshold == (0, 1)
    model = load_model(jump((1, 2), {"kind": "matrix", "values": [[0, 0.5, 1], [1, 0, 0]]}))
    assert np.array_equal(
        assign(model, {"voice.buffer": 2, "data.buffer": 1}).policy.values, [[0, 0.5], [1, 0], [1, 0]]
    )


def test_bit_rates_with_sizes_are_the_same_queue():
    arrivals = [{"rate": rate, "size": "1000 B"} for rate in ("16 kbit/s", "500 B/s")]
    with_units = dimension.evaluate(jump(rates=arrivals, service={"rate": "24 kbps"}))
    assert with_units.metrics["voice.loss"] == close(dimension.evaluate(jump()).metrics["voice.loss"])


def test_a_trace_is_found_beside_its_model_with_windows_separators(tmp_path):
    (tmp_path / "traces").mkdir()
    (tmp_path / "traces" / "a.txt").write_text("0\n1\n2\n")
    (tmp_path / "model.toml").write_text(CLEAN.replace("rate = 2.0", r"trace = 'traces\a.txt'"))
    assert (
        load_model(tmp_path / "model.toml").to_dict(tmp_path)["classes"][0]["arrivals"]["trace"]
        == "traces/a.txt"
    )
