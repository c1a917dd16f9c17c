"""A file as a stream of blocks: unpacked, decoded, and never larger than the limits."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from dimension.errors import InputError
from dimension.traces import limits
from dimension.traces.archives import DAMAGE, packing_of, unpacked

BLOCK_BYTES = 2**21

_TYPOGRAPHY = re.compile("[\u00a0\u2009\u202f\u2212\uff0e\uff10-\uff1a\ufeff]")
_THOUSANDS_SPACE = re.compile("[\u00a0\u2009\u202f\u2019](?<=[0-9].)(?=[0-9]{3}(?![0-9]))")
_PLAIN = {"\u2212": "-", "\ufeff": ""}


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# A stray byte in a name must not cost the whole trace.
codecs.register_error("dimension.western", _as_western)


def byte_blocks(path: Path) -> Iterator[bytes]:
    """The file's content, unpacked if it is compressed or in an archive."""
    packing, total = packing_of(path), 0
    with path.open("rb") as file:
        try:
            for block in unpacked(file, packing, BLOCK_BYTES):
                total += len(block)
                check_expansion(total, file.tell())
                yield block
        except DAMAGE:
            if not packing:
                raise
            raise InputError(f"is a {packing[0]} file that is damaged or cut short. Copy it again.") from None


def check_expansion(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > max(limits.EXPANSION_FREE_BYTES, limits.EXPANSION * packed_bytes):
        raise InputError(
            f"expands to over {limits.EXPANSION} times its size, which is the limit. "
            "If it really is a trace, unpack it first."
        )
    if max(unpacked_bytes, packed_bytes) > limits.FILE_BYTES:
        raise InputError(f"is over the limit of {limits.FILE_BYTES >> 30} GB. Split it.")


def check_rows(count: int) -> None:
    if count > limits.ROWS:
        raise InputError(f"has over {limits.ROWS:,} rows, which is the limit. Split it.")


def check_packed_text(path: Path) -> None:
    """Unpacking is far quicker than parsing, so a dry run refuses an endless file in seconds."""
    lines = 0
    for block in byte_blocks(path):
        lines += block.count(b"\n") or block.count(b"\r")
        check_rows(lines)


def text_blocks(blocks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """The same text in UTF-8, with plain line ends, digits and spaces. The last block ends a line."""
    decoder = codecs.getincrementaldecoder(encoding)("dimension.western")
    held = last = b""
    for block in blocks:
        if not (encoding == "utf-8" and block.isascii() and not decoder.getstate()[0]):
            block = _plain(decoder.decode(block)).encode(errors="replace")
        block, held = held + block, b""
        if block.endswith(b"\r"):  # its line feed may be in the next block
            block, held = block[:-1], b"\r"
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        last = block[-1:] or last
        yield block
    if held or last != b"\n":
        yield b"\n"


def line_blocks(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The same text, cut between lines."""
    rest = b""
    for block in blocks:
        lines, end, after = block.rpartition(b"\n")
        if len(rest) + (block.index(end) if end else len(block)) > limits.LINE_BYTES:
            raise InputError(
                f"has a line of over {limits.LINE_BYTES >> 20} MB, which is the limit. "
                "Put each arrival on a line of its own."
            )
        if end:
            yield b"".join((rest, lines, end))
        rest = after if end else rest + block


def _plain(text: str) -> str:
    if text.isascii():
        return text
    return _TYPOGRAPHY.sub(
        lambda found: _PLAIN.get(found[0], unicodedata.normalize("NFKC", found[0])),
        _THOUSANDS_SPACE.sub("", text),
    )
