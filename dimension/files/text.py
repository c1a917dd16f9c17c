"""Finding a file, and decoding it however it was saved."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from dimension import limits
from dimension.errors import InputError, nearest, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949"]
_PLAIN_WORDS = (
    ("cp1251", "cp1251", "[А-ЯЁЄІЇ]?[а-яёєії]+|[А-ЯЁЄІЇ]+"),
    ("cp1253", "cp1253", "[Ά-Ϋ]?[ά-ώ]+|[Ά-Ϋ]+"),
    ("cp949", "euc_kr", "[A-Za-z가-힣]+"),
    ("gb18030", "gb2312", "[A-Za-z一-鿿]+"),
    ("cp932", "shift_jis", "[ぁ-ヿ一-鿿]+"),
)
"""A code page, its everyday part, and a word in it. Each is less particular than the one before."""


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that starts with these bytes. A legacy code page is a best guess."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > len(head[:4096]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "utf-8" if _mostly_utf8(head) else _code_page(head)
    return "utf-8"


def _mostly_utf8(head: bytes) -> bool:
    """Whether the faults are stray bytes, as from a paste. A code page would then garble all the rest."""
    text = head.decode(errors="replace")
    faults = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - faults > 2 * faults


def _code_page(head: bytes) -> str:
    if re.search(rb"[A-Za-z][\xa3\xa5\xb3\xb9][A-Za-z]", head):  # Polish letters, and not £ ¥ ³ ¹
        return "cp1250"
    # Western text has its accents one or two at a time, which is too little for statistics.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", head):
        return "cp1252"
    # So is a name or two in another script. But in the wrong code page they seldom make words.
    for encoding, everyday, word in _PLAIN_WORDS:
        with suppress(UnicodeDecodeError):
            text = codecs.getincrementaldecoder(everyday)().decode(head[:65536])
            pieces = re.split(r"[^A-Za-z\x80-\U0010ffff]|[«»“”–—№≤≥、。，：（）]", text)
            if all(piece.isascii() or re.fullmatch(word, piece) for piece in pieces):
                return encoding
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x40-\x7e]{0,40}[\x80-\xff][\x40-\xff]*", head[:65536]))
    guess = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "latin-1"


def find_file(name: str | os.PathLike[str], folder: Path) -> Path:
    """The absolute path of a file that must exist, named relative to a folder on any system."""
    text = os.fspath(name)
    spellings = [text, text.replace("\\", "/")]
    spellings += [unicodedata.normalize(form, spellings[1]) for form in ("NFC", "NFD")]
    paths = [Path(os.path.abspath(folder / os.path.expanduser(s))) for s in spellings if "\0" not in text]
    for path in paths:
        if os.path.isfile(path):
            return path
    if not paths or os.path.exists(paths[1]):
        raise InputError(f"{shown(text)} is not a file. Give the path of a file.")
    try:
        siblings = sorted(os.listdir(paths[1].parent))
    except (OSError, ValueError):
        siblings = []
    meant = nearest(paths[1].name, siblings)
    hint = f"Did you mean {meant!r}?" if meant else "Check the path: one in a file is relative to that file."
    raise InputError(f"there is no file {str(paths[1])!r}. {hint}")


def read_text(path: Path) -> str:
    """A small file's text, with plain line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(limits.DOCUMENT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check its permissions.") from None
    if len(raw) > limits.DOCUMENT_BYTES:
        raise InputError(f"is over the limit of {limits.DOCUMENT_BYTES >> 20} MB. Is it the right file?")
    encoding = detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"line {line} is not {encoding} text like the rest. Save the file as UTF-8."
        ) from None
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
