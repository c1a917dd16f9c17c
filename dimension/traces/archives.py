"""Compressed files and archives of one file, unpacked as they are read."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from dimension.errors import InputError, shown

DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
"""What unpacking raises for a file that is damaged or cut short."""

_TAR = rb"(?s:.{257})ustar[\x00 ]"
_MOST_ENTRIES = 1000


def _zstd(file: IO[bytes]) -> Any:
    import pyarrow

    return pyarrow.CompressedInputStream(file, "zstd")


def _zip(file: IO[bytes]) -> IO[bytes]:
    try:
        archive = zipfile.ZipFile(file)
        members = [own for own in archive.infolist() if not (own.is_dir() or _is_litter(own.filename))]
        if len(members) != 1:
            raise _not_one_file([own.filename for own in members])
        # zipfile unpacks the other methods with no bound on the memory.
        if members[0].compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            return archive.open(members[0])
    except (RuntimeError, UnicodeError):
        pass
    raise InputError("is a zip archive with a password or an unusual compression. Unpack it.")


_PACKINGS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bz2": (rb"BZh\d1AY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _zstd),
    "zip": (rb"PK\x03\x04", _zip),
}


def compression_of(head: bytes) -> str | None:
    return next((name for name, (signature, _) in _PACKINGS.items() if re.match(signature, head)), None)


def is_tar(head: bytes) -> bool:
    return bool(re.match(_TAR, head))


def packing_of(path: Path) -> list[str]:
    """The layers around a file's content, from the outside in."""
    with path.open("rb") as file:
        compression = compression_of(file.read(8))
        try:
            tar = compression != "zip" and is_tar(_decompressed(file, compression).read(512))
        except DAMAGE:
            tar = False  # reading the content will say what is wrong
    return ([compression] if compression else []) + ["tar"] * tar


def unpacked(file: IO[bytes], packing: list[str], size: int) -> Iterator[bytes]:
    """The content, in blocks of this size."""
    source = _decompressed(file, packing[0] if packing else None)
    if "tar" not in packing:
        yield from iter(lambda: source.read(size), b"")
        return
    found: list[str] = []
    with tarfile.open(fileobj=source, mode="r|", bufsize=2**16, tarinfo=_Entry) as archive:
        for count, entry in enumerate(archive):
            if count > _MOST_ENTRIES:
                raise _not_one_file(found)
            if entry.isfile() and not _is_litter(entry.name):
                found.append(entry.name)
                if len(found) > 1 or not (member := archive.extractfile(entry)):
                    raise _not_one_file(found)
                while block := member.read(size):
                    yield block
    if not found:
        raise _not_one_file(found)


class _Entry(tarfile.TarInfo):
    @classmethod
    def frombuf(cls, *header: Any) -> Any:
        """The limits never see what tarfile skips or holds as a name, so such entries must be small."""
        entry = super().frombuf(*header)
        if entry.size > 2**20 and (not entry.isfile() or _is_litter(entry.name)):
            raise tarfile.ReadError
        return entry


def _decompressed(file: IO[bytes], compression: str | None) -> Any:
    file.seek(0)
    return _PACKINGS[compression][1](file) if compression in _PACKINGS else file


def _is_litter(name: str) -> bool:
    """Whether an entry is one that macOS or Windows adds unasked."""
    return PurePosixPath(name).name.startswith(("._", ".DS_Store", "Thumbs.db", "desktop.ini"))


def _not_one_file(names: list[str]) -> InputError:
    held = f"several files, such as {shown(names[0])} and {shown(names[1])}" if names[1:] else "no one file"
    return InputError(f"is an archive that holds {held}. Unpack it, and give one of its files.")
