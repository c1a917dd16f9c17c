"""The base of every table in a file."""

from __future__ import annotations

import hashlib
import json
import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from dimension.errors import InputError, Mistake, collected, join_keys, nearest, shown, suggestion
from dimension.units import BitRate, Bytes

Chosen = TypeVar("Chosen")

_folder: ContextVar[str] = ContextVar("folder", default="")


@contextmanager
def relative_to(file: Path | None) -> Iterator[None]:
    """Read the paths inside tables relative to this file, if there is one."""
    token = _folder.set(str(file.parent) if file else _folder.get())
    try:
        yield
    finally:
        _folder.reset(token)


def current_folder() -> Path:
    return Path(_folder.get())


def fold(word: object) -> str:
    """The spelling under which keys, kinds and names are compared."""
    return _fold(word if isinstance(word, str) else shown(word))


@lru_cache(maxsize=1024)
def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold().replace("-", "_").replace(" ", "_")


def choose(word: object, known: Mapping[str, Chosen], what: str, key: str = "") -> Chosen:
    """The entry that a word names, in any letter case."""
    if isinstance(word, str) and word in known:
        return known[word]
    for name, entry in known.items():
        if fold(name) == fold(word):
            return entry
    raise InputError(f"{shown(word)} is not {what}. {suggestion(word, known)}", key)


def peek(table: Any, key: str, default: Any = None) -> Any:
    """A value of a table that may not have been validated yet."""
    if not isinstance(table, dict):
        if isinstance(table, Table):
            return table.__dict__.get(key, default)
        if not isinstance(table, Mapping):
            return default
    return table[key] if key in table else next((table[k] for k in table if fold(k) == key), default)


class Table(BaseModel):
    """An immutable table. Keys may come in any letter case, and all mistakes are reported together."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, arbitrary_types_allowed=True)

    example: ClassVar[str] = ""
    """How the table is written, for messages."""

    @classmethod
    def read(cls, data: Any) -> Self:
        """Validate a dict of the file's shape."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(cls._translate(error, data)) from None

    @classmethod
    def prepare(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Rewrite the raw fields before they are validated."""
        return fields

    @classmethod
    def raw_mistakes(cls, fields: dict[str, Any]) -> Iterable[Mistake]:
        """Faults across fields that show even while some field is invalid."""
        return ()

    def mistakes(self) -> Iterable[Mistake]:
        """Faults across fields that are each valid."""
        return ()

    @property
    def given(self) -> dict[str, Any]:
        """The keys that have a value."""
        fields = type(self).model_fields
        return {
            k: v for k, v in vars(self).items() if k in fields and v is not None and not fields[k].exclude
        }

    def value_of(self, key: str) -> Any:
        """A key's value, worked out from its alternative if it was not given."""
        return getattr(self, key)

    def to_dict(self, folder: str | os.PathLike[str] | None = None) -> dict[str, Any]:
        """The table in its file's shape, which `load_model` takes back.

        Parameters
        ----------
        folder : path, optional
            Files are named relative to this. By default their paths are absolute.

        Examples
        --------
        >>> dimension.load_model("models/jump-priority.toml").to_dict()["kind"]
        'jump-priority'
        """
        return plain(self.given, folder)

    def identity(self) -> Any:
        """A quick key for caches, which covers the data that the table has loaded too."""
        return tuple(
            (value.shape, hashlib.blake2b(value.tobytes()).digest())
            if isinstance(value, np.ndarray)
            else value.identity()
            if isinstance(value, Table)
            else (type(value), repr(value))
            for value in self.__dict__.values()
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and type(other) is type(self) and other.to_dict() == self.to_dict()

    def __hash__(self) -> int:
        return hash(json.dumps(self.to_dict()))

    @model_validator(mode="wrap")
    @classmethod
    def _validate(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        if isinstance(data, cls):
            return data
        if not isinstance(data, Mapping):
            like = f"such as {cls.example}" if cls.example else f"with the keys {', '.join(keys_of(cls))}"
            raise InputError(f"{shown(data)} is not a table. Give one {like}.")
        mistakes: list[Mistake] = []
        fields = cls._match_keys(data, mistakes)
        with collected(mistakes):
            fields = cls.prepare(fields)
            try:
                table = handler(fields)
            except ValidationError as error:
                mistakes += cls._translate(error, fields, written=data)
            mistakes += cls.raw_mistakes(fields)
            if not mistakes:
                mistakes += table.mistakes()
        if mistakes:
            raise InputError(mistakes)
        return table

    @classmethod
    def _match_keys(cls, data: Mapping[Any, Any], mistakes: list[Mistake]) -> dict[str, Any]:
        known = _field_names(cls)
        if data.keys() <= known:
            return {key: value for key, value in data.items() if value is not None}
        fields: dict[str, Any] = {}
        for written, value in data.items():
            key = fold(written)
            place = written if isinstance(written, str) and written.isprintable() else shown(written)
            if key not in known:
                remedy = suggestion(key, keys_of(cls))
                mistakes.append(Mistake(f"is not a key here (given {shown(value)}). {remedy}", place[:80]))
            elif key in fields:
                mistakes.append(Mistake("is given twice, in different spellings. Keep one.", place))
            elif value is not None:
                fields[key] = value
        return fields

    @classmethod
    def _translate(cls, error: ValidationError, data: Any, written: Iterable[Any] = ()) -> list[Mistake]:
        """A key that is missing only because it was misspelt has been reported already."""
        found: list[Mistake] = []
        meant = {nearest(key, keys_of(cls)) for key in map(fold, written) if key not in _field_names(cls)}
        for fault in error.errors(include_url=False):
            key = _place(fault["loc"], data)
            cause = fault.get("ctx", {}).get("error")
            if isinstance(cause, InputError):
                found += cause.placed(key)
            elif fault["type"] == "missing":
                if key not in meant:
                    about = cls.model_fields[str(fault["loc"][0])].description
                    found.append(Mistake(f"is missing. Add it{f': {about}' if about else '.'}", key))
            else:
                wanted = fault["msg"].removeprefix("Input should be ").replace("valid tuple", "list")
                found.append(Mistake(f"{shown(fault['input'])} does not fit here. Give {wanted}.", key))
        return found


@cache
def _field_names(table: type[Table]) -> frozenset[str]:
    return frozenset(table.model_fields)


def keys_of(table: type[Table]) -> list[str]:
    """The keys that a user may write."""
    return [key for key, field in table.model_fields.items() if not field.exclude]


def _place(location: tuple[int | str, ...], data: Any) -> str:
    """A key as users write it: voice.buffer for a named class, and otherwise classes[0].buffer."""
    if len(location) > 1 and location[0] == "classes":
        listed = peek(data, "classes")
        name = peek(listed[int(location[1])], "name") if isinstance(listed, list | tuple) else None
        if isinstance(name, str) and name.isidentifier():
            location = (name, *location[2:])
    key = ""
    for step in location:
        key = join_keys(key, f"[{step}]" if isinstance(step, int) else step)
    return key


def plain(value: Any, folder: str | os.PathLike[str] | None = None) -> Any:
    """A validated value as JSON holds it."""
    if isinstance(value, Table):
        return value.to_dict(folder)
    if isinstance(value, BitRate):
        return f"{float(value)!r} bit/s"
    if isinstance(value, Bytes):
        return f"{int(value)} B"
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [plain(item, folder) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item, folder) for key, item in value.items()}
    if isinstance(value, Path):
        try:
            return (value if folder is None else Path(os.path.relpath(value, folder))).as_posix()
        except ValueError:  # another drive
            return value.as_posix()
    return value
