"""Text files in the encodings that editors, shells and spreadsheets write."""

import codecs
import re
from pathlib import Path
from typing import Literal

from .._errors import UserError
from .._limits import MIB
from .disk import read_bytes

_MAX_BYTES = 64 * MIB

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def read_text(path: Path, errors: Literal["strict", "replace"] = "strict") -> str:
    """Return a file in UTF-8, UTF-16 or UTF-32, without byte-order marks and with `\\n` for every line end.

    A legacy code page cannot be told from another, so it is refused, unless `errors` says that its letters
    do not matter.
    """
    content = read_bytes(path, _MAX_BYTES)
    encoding = _encoding(content)
    try:
        text = content.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding).count("\n") + 1
        raise UserError(f"{path}, line {line}: the text is not valid {encoding.upper()}; save it as UTF-8") from None
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise UserError(f"{path} is not a text file")
    return re.sub(r"\r+\n?", "\n", text)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that is half of each ASCII character.
    even, odd = content[0:4096:2], content[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
