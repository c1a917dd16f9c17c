"""Policies in the small form that trials and journals hold. A search may keep thousands."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np


def pack(policy: Mapping[str, Any]) -> dict[str, Any]:
    if policy["kind"] != "matrix":
        return dict(policy)
    values = np.ascontiguousarray(policy["values"], "<f8")
    return {
        "kind": "matrix",
        "rows": len(values),
        "packed": base64.b64encode(zlib.compress(values.data, 3)).decode(),
    }


def unpack(policy: Mapping[str, Any]) -> dict[str, Any]:
    if "packed" not in policy:
        return dict(policy)
    values = np.frombuffer(zlib.decompress(base64.b64decode(policy["packed"])), "<f8")
    return {"kind": "matrix", "values": values.reshape(policy["rows"], -1)}
