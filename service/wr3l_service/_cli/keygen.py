"""`wr3l keygen`."""

from pathlib import Path
from typing import Annotated

import typer

from .._keys import generate


def command(
    name: Annotated[Path, typer.Argument(help="The files' path without an ending, such as keys/cam0.")],
) -> None:
    """Make a CURVE key pair: NAME.key to hand out, and NAME.key_secret to keep."""
    for path in generate(name):
        print(path)
