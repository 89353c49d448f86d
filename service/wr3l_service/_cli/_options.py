"""Options that several commands have."""

import math
from pathlib import Path
from typing import Annotated

import typer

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


SecretKey = Annotated[
    Path | None, typer.Option(metavar="FILE", help="This client's .key_secret file, for a worker that uses CURVE.")
]
ServerKey = Annotated[Path | None, typer.Option(metavar="FILE", help="That worker's .key file.")]
