"""Find the length and angle of motion blur, and the noise, from blurred frames alone."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import number
from .search import CONFIDENT, MotionEstimate, search
from .tiles import SIZE, Tiles

__all__ = ["CONFIDENT", "MotionEstimate", "estimate_motion"]

_WHITE_LEVELS = {"uint8": 255.0, "uint16": 65535.0, "float32": 1.0, "float64": 1.0}
_SMALLEST_SIDE = 16
_MOST_BINNING = 4


def estimate_motion(
    image: NDArray[Any] | Sequence[NDArray[Any]], *, white_level: float | None = None
) -> MotionEstimate:
    """Estimate uniform, straight motion from one frame, or from a list of frames that share it.

    A frame is (rows, columns) or (rows, columns, channels), as for `deblur`. `white_level` sets the scale of the
    noise, and is 255, 65535 or 1.0 by dtype. Motion within a hair of an axis is put on it, since that is the fast path.
    A frame that is sharp, out of focus, featureless or tiny gives a confidence under 0.5.
    """
    frames = list(image) if isinstance(image, Sequence) else [image]
    if not frames:
        raise ValueError("image is an empty list; give at least one frame")
    planes = [plane for frame in frames for plane in _planes(frame)]
    dtypes = sorted({plane.dtype.name for plane in planes})
    if len(dtypes) > 1:
        raise TypeError(f"image must be frames of one dtype, not of {' and '.join(dtypes)}")
    white = _WHITE_LEVELS[dtypes[0]] if white_level is None else number("white_level", white_level, 0, above=True)
    side = min(min(plane.shape) for plane in planes)
    if side < _SMALLEST_SIDE:
        return MotionEstimate(length=1.0, angle=0.0, noise=0.0, confidence=0.0)

    fine = search(Tiles(planes, white))
    binning = min(round(side / SIZE), _MOST_BINNING)
    if binning > 1:  # there is room for motion too long for a tile, which shows in binned ones
        coarse = search(Tiles(planes, white, binning))
        length = binning * coarse.length
        if coarse.confidence >= CONFIDENT and length > SIZE / 4 and not _confirms(fine, length):
            return dataclasses.replace(coarse, length=length, noise=fine.noise)
    return fine


def _confirms(estimate: MotionEstimate, length: float) -> bool:
    return estimate.confidence >= CONFIDENT and estimate.length > 0.9 * length


def _planes(frame: NDArray[Any]) -> list[NDArray[Any]]:
    """Return the channels of `frame` but alpha."""
    if not isinstance(frame, np.ndarray):
        raise TypeError(f"image must be a numpy array or a list of them, not {type(frame).__name__}")
    if frame.dtype.name not in _WHITE_LEVELS:
        raise TypeError(f"image must have one of the dtypes {', '.join(_WHITE_LEVELS)}, not {frame.dtype}")
    if frame.ndim not in (2, 3) or frame.size == 0 or np.atleast_3d(frame).shape[2] > 4:
        raise ValueError(
            f"image must have the shape (rows, columns) or (rows, columns, 1 to 4 channels), not {frame.shape}; "
            "give several frames as a list"
        )
    channels = np.moveaxis(np.atleast_3d(frame), 2, 0)
    colours = channels[: 3 if len(channels) > 2 else 1]
    if frame.dtype.kind == "f" and not np.isfinite(colours).all():
        raise ValueError("image holds NaN or infinity; every value must be finite")
    return list(colours)
