"""File names made from text that came over the network."""

import hashlib
import os
from pathlib import Path
from urllib.parse import quote

_SPECIAL = set('%/\\:*?"<>|')
_MAX_BYTES = 150


def file_stem(text: str) -> str:
    """Return a plain, visible name for any system, and a different one for each text. Letters of any script stay."""
    stem = "".join(quote(char, safe="") if char in _SPECIAL or not char.isprintable() else char for char in text)
    if stem.startswith((".", "-", " ")):
        stem = f"%{ord(stem[0]):02X}{stem[1:]}"
    if len(encoded := stem.encode()) > _MAX_BYTES:
        stem = f"{encoded[:_MAX_BYTES].decode(errors='ignore')}%{hashlib.sha256(encoded).hexdigest()[:12]}"
    return stem


def unused(path: Path) -> Path:
    """Return `path`, or if that is taken a free one such as `name_2.png`.

    It doubles and then bisects, so that a sender whose frames all have one number does not slow the saving down.
    """

    def numbered(number: int) -> Path:
        return path.with_stem(f"{path.stem}_{number}") if number > 1 else path

    taken, free = 0, 1
    while os.path.lexists(numbered(free)):
        taken, free = free, 2 * free
    while free - taken > 1:
        middle = (taken + free) // 2
        taken, free = (middle, free) if os.path.lexists(numbered(middle)) else (taken, middle)
    return numbered(free)
