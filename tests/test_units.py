import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dimension import InputError
from dimension.units import format_number, format_quantity, parse


@pytest.mark.parametrize(
    ("text", "value", "measure"),
    [
        ("20 ms", 0.02, "time"),
        ("1.8ms", 0.0018, "time"),
        ("250 µs", 250e-6, "time"),
        ("250 μs", 250e-6, "time"),
        ("2 Hours", 7200, "time"),
        ("425 per 30 min", 425 / 1800, "rate"),
        ("120 calls/hour", 1 / 30, "rate"),
        ("12 /s", 12, "rate"),
        ("3 kpps", 3000, "rate"),
        ("1500 B", 1500, "size"),
        ("64 KiB", 65536, "size"),
        ("100 Mbit/s", 1e8, "bit rate"),
        ("100 Mbps", 1e8, "bit rate"),
        ("100 Mb/s", 1e8, "bit rate"),
        ("10 Gbps", 1e10, "bit rate"),
        ("5 MB/s", 4e7, "bit rate"),
        ("1E-6", 1e-6, "number"),
        ("0.1 %", 0.001, "number"),
    ],
)
def test_reads_the_very_double_that_the_bare_number_is(text, value, measure):
    assert parse(text) == (value, measure)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("100 mbps", "'Mbit/s' for bits, or 'MB/s' for bytes"),
        ("1,5 s", "decimal comma"),
        ("5 m", "minutes or milliseconds"),
        ("5 parsecs", "unknown unit"),
        ("1 per 0 s", "not a finite number"),
        ("1e999", "not a finite number"),
        ("nan", "not a number"),
    ],
)
def test_refuses_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(
    st.text()
    | st.lists(st.sampled_from([*"0123456789.e-/ %,_", "per", "ms", "Mbit", "B", "pps", "9" * 30])).map(
        "".join
    )
)
def test_any_text_gives_a_finite_value_or_an_input_error(text):
    try:
        value = parse(text).value
    except InputError:
        return
    assert value - value == 0


def test_writes_as_a_person_would():
    assert [format_number(value) for value in (0, 1250.4, 0.012345, 3.7208e-6, 1e-9)] == [
        "0",
        "1250",
        "0.0123",
        "3.72e-6",
        "1e-9",
    ]
    assert [format_quantity(value, "time") for value in (0.0018, 90, 600)] == ["1.8 ms", "90 s", "10 min"]
