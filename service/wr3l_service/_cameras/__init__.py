"""Sources of frames, one to a module, behind the interface `Camera`."""

from pathlib import Path

from .._errors import UserError
from .._files.disk import explained
from .._files.formats import is_video
from .camera import Camera, Shot, Spoiled
from .pictures import Pictures
from .simulator import Simulator
from .video import Video

__all__ = ["Camera", "Shot", "Spoiled", "open_source"]

_SCHEMES = {"sim": Simulator.parse}
"""A SOURCE of the form NAME or NAME:OPTIONS is opened by the function of that name, which gets the options."""


def open_source(source: str) -> Camera:
    """Return the camera that a command line's SOURCE names: a scheme, a picture, a folder or a video."""
    scheme, _, options = source.partition(":")
    if scheme in _SCHEMES:
        return _SCHEMES[scheme](options)
    path = Path(source)
    with explained("read", path):
        if not (source and path.exists()):
            raise UserError(f"{source!r} does not exist; give a picture, a folder, a video or {', '.join(_SCHEMES)}")
    return Video(path) if is_video(path) and not path.is_dir() else Pictures(path)
