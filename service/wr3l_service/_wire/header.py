"""A header as JSON, within its limits, and the error that refuses a message."""

import json
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._limits import (
    MAX_HEADER_BYTES,
    MAX_NESTING,
)

Header = dict[str, Any]

Part = bytes | memoryview


class WireError(ValueError):
    """A message breaks the format. `reason` is the word that announces its drop."""

    def __init__(self, message: str, reason: str = "malformed") -> None:
        super().__init__(message)
        self.reason = reason


def encode_header(header: Mapping[str, Any]) -> bytes:
    """Return a header as JSON in ASCII."""
    return _ENCODER.encode(header).encode()


def decode_header(part: Part, max_bytes: int = MAX_HEADER_BYTES) -> Header:
    """Return the JSON object in `part`, or raise `WireError`."""
    if len(part) > max_bytes:
        raise WireError(f"the header has {len(part)} bytes, and may have {max_bytes}", "too_large")
    too_deep = f"the header may nest {MAX_NESTING} levels deep at most"
    try:
        text = str(part, "utf-8").removeprefix("\ufeff")
        header = _DECODER.decode(text)
    except ValueError as error:
        raise WireError(f"the header is not JSON in UTF-8: {error}") from None
    except RecursionError:
        raise WireError(too_deep) from None
    if not isinstance(header, dict):
        raise WireError(f"the header must be a JSON object, not {reprlib.repr(header)}")
    if text.count("{") + text.count("[") > MAX_NESTING and _depth(header) > MAX_NESTING:
        raise WireError(too_deep)
    return header


def must_be(key: str, expected: str, value: object) -> WireError:
    return WireError(f"{key} must be {expected}, not {reprlib.repr(value)}")


def _depth(header: Header) -> int:
    depth = 0
    level: list[Any] = [header]
    while level:
        children = (child for node in level for child in (node.values() if isinstance(node, dict) else node))
        depth, level = depth + 1, [child for child in children if isinstance(child, dict | list)]
    return depth


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:20]} is not a finite number")
    return number


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"meta and the other keys must hold only what JSON can, not {type(value).__name__}")


_DECODER = json.JSONDecoder(parse_float=_finite, parse_constant=_finite)

_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=_plain)
