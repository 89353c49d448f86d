"""The search for motion in a set of tiles, and the reasons to doubt what it finds."""

import math
from dataclasses import dataclass

import numpy as np

from .model import SHORTEST, Fit, Model
from .tiles import Floats, Tiles

CONFIDENT = 0.5
"""The confidence from which an estimate can be used."""

_ROUNDS = 3  # the motion, and the rows and columns of a matrix code
_CANDIDATES = 3  # the first is nearly always right
_LEAST_GAIN = 20.0  # in log-likelihood


@dataclass(frozen=True)
class MotionEstimate:
    """What `estimate_motion` found."""

    length: float
    """The length of the blur in pixels; 1, which is no blur, when the confidence is 0."""
    angle: float
    """Its direction in degrees, anticlockwise from horizontal, from 0 to under 180."""
    noise: float
    """The standard deviation of the noise, on the 0–255 scale."""
    confidence: float
    """From 0 to 1. Do not rely on the length and angle below 0.5."""


def search(tiles: Tiles) -> MotionEstimate:
    """Return the motion of `tiles` or, failing that, of all but their sharp parts, which may be at rest."""
    whole = _longest(tiles)
    if whole.confidence >= CONFIDENT or not tiles.leave_out_sharp_parts():
        return whole
    rest = _longest(tiles)
    return rest if rest.confidence >= CONFIDENT else whole


def _longest(tiles: Tiles) -> MotionEstimate:
    """Return the longest motion that can be trusted, or else the least doubtful.

    The modules of a printed code leave zeros just as motion does, and may leave clearer ones. So each set of zeros is
    put down to the scene in turn, and the search goes on beneath it. Modules longer than the motion are too steep
    to pass for it, hence the longest.
    """
    model = Model(tiles)
    still = model.fit(np.zeros(2))
    found = [MotionEstimate(1.0, 0.0, model.noise(still), 0.0)]
    for _ in range(_ROUNDS):
        fits = [model.fit(shift, steps=4) for shift in model.candidates(still, _CANDIDATES)]
        best = min(fits, key=lambda fit: fit.cost, default=still)
        best = model.refine(best.parameters, steps=12)
        gain = still.cost - best.cost
        if gain < _LEAST_GAIN:
            break
        down, right = _snapped(model, best, gain)
        angle = round(math.degrees(math.atan2(-down, right)), 6) % 180
        found.append(
            MotionEstimate(math.hypot(down, right), angle, model.noise(best), _trust(tiles, model, best, gain))
        )
        model.absorb(best)
        still = model.fit(np.zeros(2))
    trusted = [estimate for estimate in found if estimate.confidence >= CONFIDENT]
    if trusted:
        return max(trusted, key=lambda estimate: estimate.length)
    return max(found, key=lambda estimate: estimate.confidence)


def _snapped(model: Model, fit: Fit, gain: float) -> Floats:
    """Return the shift of `fit`, put on the nearest axis if it fits as well there."""
    on_axis = np.where(np.arange(2) == np.abs(fit.shift).argmax(), fit.shift, 0)
    return on_axis if model.moved(fit, on_axis).cost - fit.cost < 3 + 0.02 * gain else fit.shift


def _trust(tiles: Tiles, model: Model, fit: Fit, gain: float) -> float:
    """Return the lowest of several marks, each of which rises from 0 to 1 between two values of its measure."""
    length = math.hypot(*fit.shift)
    smooth = model.refine(fit.parameters, steps=4, deepest=0)
    anisotropy, scatter = model.anisotropy(fit.shift), model.scatter(fit)
    tiles_worth = 1 / np.clip(scatter, 0.25, 1)  # the likelihood counts the mean of many tiles as one
    ripple = (smooth.cost - fit.cost) * tiles_worth * np.clip(anisotropy, 1, 4)
    least_anisotropy = np.interp(length, (6, 10, 20, 30), (2.2, 1.5, 0.6, 0.1))
    marks = (
        (length, SHORTEST - 0.5, SHORTEST + 0.5),
        (gain * tiles_worth, _LEAST_GAIN, 60),  # a smooth spectrum explains a sharp or empty frame as well
        (ripple, 20, 100),  # the grain of a surface leaves a direction but no zeros
        (model.side_lobe_gain(smooth, fit) * tiles_worth, 1, 8),  # a smooth grain fades out and does not come back
        (anisotropy - least_anisotropy, -0.4, 0.4),  # a soft lens, enlarging and small modules dim both directions
        (-model.roundness(smooth, fit.shift), -0.45, -0.15),  # the zeros of defocus are rings
        (-scatter, -3.8, -2.2),  # a regular pattern is a few peaks, and any zeros fit between them
        (-tiles.steepness(fit.shift), -1.55, -1.25),  # sharp bars have zeros, but edges that motion would have spread
        (-tiles.grid(fit.shift), -0.6, -0.3),  # and so do faint ones, whose edges keep to a pitch
    )
    return min(float(np.interp(value, (low, high), (0, 1))) for value, low, high in marks)
