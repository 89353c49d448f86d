"""Sources of frames, one to a module, behind the interface `Camera`."""

import os
from pathlib import Path

from .._errors import UserError
from .._files.formats import is_video
from .camera import Camera, Shot, Spoiled
from .pictures import Pictures
from .simulator import Simulator
from .video import Video

__all__ = ["Camera", "Shot", "Spoiled", "open_recording", "open_source"]

_SCHEMES = {"sim": Simulator.parse, "simulator": Simulator.parse}
"""A SOURCE of the form NAME or NAME:OPTIONS is opened by the function of that name, which gets the options."""


def open_source(source: str) -> Camera:
    """Return the camera that a command line's SOURCE names: a scheme, a picture, a folder or a video."""
    scheme, _, options = source.partition(":")
    if scheme in _SCHEMES:
        return _SCHEMES[scheme](options)
    if not os.path.lexists(source):
        raise UserError(f"{source!r} does not exist; give a picture, a folder, a video or one of {', '.join(_SCHEMES)}")
    return open_recording(Path(source))


def open_recording(path: Path) -> Pictures | Video:
    """Return the camera that plays a picture, a folder or a video."""
    return Video(path) if is_video(path) else Pictures(path)
