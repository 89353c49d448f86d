"""Find the length and angle of motion blur, and the noise, from blurred frames alone."""

import dataclasses
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import number
from .._frames import WHITE, checked_dtype, checked_shape
from .search import CONFIDENT, MotionEstimate, search
from .tiles import SIZE, Tiles

__all__ = ["MotionEstimate", "estimate_motion"]

_SMALLEST_SIDE = 16
_MOST_BINNING = 4


def estimate_motion(
    image: NDArray[Any] | Sequence[NDArray[Any]], *, white_level: float | None = None
) -> MotionEstimate:
    """Estimate uniform, straight motion from one frame, or from a list of frames that share it.

    A frame is (rows, columns) or (rows, columns, channels), as for `deblur`. `white_level` sets the scale of the
    noise, and is 255, 65535 or 1.0 by dtype. Motion within a hair of an axis is put on it, since that is the fast path.
    A frame that is sharp, out of focus, featureless, periodic or tiny gives a confidence under 0.5.
    """
    frames = list(image) if isinstance(image, Sequence) and not isinstance(image, str | bytes) else [image]
    if not frames:
        raise ValueError("image is an empty list; give at least one frame")
    planes = [plane for frame in frames for plane in _planes(frame)]
    dtypes = sorted({plane.dtype.name for plane in planes})
    if len(dtypes) > 1:
        raise TypeError(f"image must be frames of one dtype, not of {' and '.join(dtypes)}")
    white = WHITE[dtypes[0]] if white_level is None else number("white_level", white_level, 0, above=True)
    if min(min(plane.shape) for plane in planes) < _SMALLEST_SIDE:
        return MotionEstimate(length=1.0, angle=0.0, noise=0.0, confidence=0.0)

    # Work on a scale that holds the values, even if they are far from what the white level says.
    peak = max(max(float(plane.max()), -float(plane.min())) for plane in planes) or white
    scale = min(max(white, peak), 256 * peak)
    estimate = _at_any_length(planes, scale)
    return dataclasses.replace(estimate, noise=estimate.noise * scale / white)


def _at_any_length(planes: list[NDArray[Any]], white_level: float) -> MotionEstimate:
    """Search the frames as they are and, if they have room for motion too long for a tile, binned as well."""
    fine = search(Tiles(planes, white_level))
    binning = min(round(min(min(plane.shape) for plane in planes) / SIZE), _MOST_BINNING)
    if binning < 2:
        return fine
    coarse = search(Tiles(planes, white_level, binning))
    length = binning * coarse.length
    found_already = fine.confidence >= CONFIDENT and fine.length > 0.9 * length
    if coarse.confidence < CONFIDENT or length <= SIZE / 4 or found_already:
        return fine
    return dataclasses.replace(coarse, length=length, noise=fine.noise)


def _planes(frame: NDArray[Any]) -> list[NDArray[Any]]:
    """Return the channels of `frame` but alpha."""
    if not isinstance(frame, np.ndarray):
        raise TypeError(f"image must be a numpy array or a list of them; {reprlib.repr(frame)} is no array")
    checked_dtype(frame.dtype)
    if frame.ndim > 3 or (frame.ndim == 3 and frame.shape[2] > 4):
        raise ValueError(f"image has shape {frame.shape}; give up to 4 channels last, and several frames as a list")
    checked_shape(frame.shape)
    channels = np.moveaxis(np.atleast_3d(frame), 2, 0)
    colours = channels[: 3 if len(channels) > 2 else 1]
    if frame.dtype.kind == "f" and not np.isfinite(colours).all():
        raise ValueError("image holds NaN or infinity; every value must be finite")
    return list(colours)
