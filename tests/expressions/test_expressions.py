import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dimension import InputError
from dimension.expressions.intervals import enclose
from dimension.expressions.parser import parse_comparison, parse_expression
from dimension.expressions.tree import compute, names

SEEDED = settings(derandomize=True, max_examples=300, deadline=None)
VALUES = {"a": 2.0, "b": 5.0}

formulas = st.recursive(
    st.sampled_from(["a", "b", "0.5", "2.0", "3.0"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                "{} + {}",
                "{} - {}",
                "{} * {}",
                "{} / {}",
                "({} ** 2.0)",
                "-{}",
                "({})",
                "abs({})",
                "min({}, {})",
                "max({}, {})",
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=8,
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-a ** 2", -4),
        ("2 ** 3 ** 2", 512),
        ("2 ** -1", 0.5),
        ("1 / b", 0.2),
        ("20 ms + 1%", 0.03),
        ("30 per min * a", 1),
        ("MAX(1,2)", 2),
        ("3 × a − 1", 5),
    ],
)
def test_values(text, value):
    assert compute(parse_expression(text), VALUES) == pytest.approx(value)


def test_a_class_named_like_a_unit_is_still_a_class():
    assert compute(parse_expression("1 / h", ("h", "s")), {"h": 4}) == 0.25


def test_names_in_any_script():
    assert names(parse_comparison("आवाज़.loss ≤ 1E-6").left) == ["आवाज़.loss"]


@SEEDED
@given(formulas)
def test_agrees_with_python_and_lies_in_its_enclosure(text):
    try:
        expected = eval(text, dict(VALUES))
    except (ZeroDivisionError, OverflowError):
        return
    expression = parse_expression(text)
    assert compute(expression, VALUES) == pytest.approx(expected)
    for ranges in ({"a": (-1, 2), "b": (5, math.inf)}, {"a": (2, 2), "b": (0, 6)}):
        low, high = enclose(expression, ranges)
        assert low - 1e-9 * abs(low) <= expected <= high + 1e-9 * abs(high)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "overflows"),
        ("1 / 0", "divides by zero"),
        ("a * 0,5", "decimal comma"),
        ("a * 1,5", "decimal comma"),
        ("a ^ 2", r"power with \*\*"),
        ("mx(a, b)", "Did you mean 'max'"),
        ("(" * 100 + "a" + ")" * 100, "nests deeper"),
        ("a" + "+a" * 500, "chains more"),
        ("a" * 3000, "over the limit"),
        ("open('x')", "unknown function"),
        ("", "lacks a value"),
    ],
    ids=lambda value: value[:12],
)
def test_refuses_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_expression(text)


@SEEDED
@given(
    st.text()
    | st.lists(st.sampled_from([*"ab()+-*/,.<=> 019e%", "**", "min", "abs", " ms", " per "])).map("".join)
)
def test_any_text_gives_a_value_or_an_input_error(text):
    for parse in (parse_expression, lambda text: parse_comparison(text).right):
        try:
            expression = parse(text)
        except InputError:
            continue
        assert isinstance(compute(expression, dict.fromkeys(names(expression), 2.0)), float)
