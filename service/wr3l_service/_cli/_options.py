"""Options that several commands have."""

import math
from pathlib import Path
from typing import Annotated

import typer

from .._errors import UserError
from .._wire import WireError, checked_stream


def finite(value: float | None) -> float | None:
    """Refuse NaN and infinity, which pass a check of the range."""
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def stream_name(name: str | None) -> str | None:
    """Refuse a name that no stream can have."""
    try:
        return None if name is None else checked_stream(name)
    except WireError as error:
        raise typer.BadParameter(str(error)) from None


def feature_pairs(texts: list[str] | None) -> tuple[tuple[str, str], ...]:
    """Return the name and the value of each `--set`."""
    pairs = tuple((name.strip(), value.strip()) for name, _, value in (text.partition("=") for text in texts or ()))
    for name, _ in pairs:
        if not (name.isascii() and name.isidentifier()):
            raise UserError(f"--set takes NAME=VALUE, such as ExposureTime=2000, and {name!r} is no name")
    return pairs


SecretKey = Annotated[
    Path | None, typer.Option(metavar="FILE", help="This client's .key_secret file, for a worker that uses CURVE.")
]
ServerKey = Annotated[Path | None, typer.Option(metavar="FILE", help="That worker's .key file.")]
