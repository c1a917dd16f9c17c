import itertools
import re
import tomllib

import pytest

from dimension.errors import InputError
from dimension.traces import TraceOptions, read_trace, stream


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a new file. Its name says nothing about its format."""
    numbers = itertools.count()

    def save(content):
        path = tmp_path / f"trace{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    def read(content, where=None, **options):
        conditions = tuple(
            (name, tuple(wanted) if isinstance(wanted, list) else (wanted,))
            for name, wanted in (where or {}).items()
        )
        return read_trace(saved(content), TraceOptions(where=conditions, **options))

    return read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused. It always names the file."""

    def refusal(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        (mistake,) = caught.value.mistakes
        assert "trace" in mistake.file
        return mistake.message

    return refusal


@pytest.fixture
def remedied(read, refusal):
    """The trace that a refused file gives once every `key = value` of the message is set as written."""

    def remedied(content, **options):
        settings = re.findall(r"""\w+ = (?:\{.*?\}|\[.*?\]|'[^']*'|"[^"]*")""", refusal(content, **options))
        remedy = tomllib.loads("\n".join(settings))
        assert remedy
        return read(
            content, **options | {key: tuple(v) if type(v) is list else v for key, v in remedy.items()}
        )

    return remedied


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a small file cross as many block boundaries as a large one."""
    monkeypatch.setattr(stream, "BLOCK_BYTES", 1009)
