"""Mending what no scene between black and white could have blurred into: hot pixels and clipped glints."""

import numpy as np

from .._blur import Blur
from .canvas import Plane


def mend(f: Plane, blur: Blur, slack: float) -> tuple[Plane, Plane]:
    """Return the frame without spikes and glints, and where the glints were in the sharp scene."""
    along, across, slope = blur.gentlest
    limit = 255 * slope + slack
    f = despike(f, (along, across), limit)
    glints = np.zeros(f.shape, bool)
    if blur.is_streak:
        for line, glint in zip(f.T, glints.T, strict=True):
            bridge(line, glint, blur.reach[0], limit)
    return f, glints


def despike(f: Plane, step: tuple[int, int], limit: float) -> Plane:
    """Pull a pixel that stands out from both neighbours back to them: not at all at `limit`, fully at twice that."""
    rows, columns = np.indices(f.shape)
    before, after = (
        f[(rows + sign * step[0]).clip(0, f.shape[0] - 1), (columns + sign * step[1]).clip(0, f.shape[1] - 1)]
        for sign in (-1, 1)
    )
    low, high = np.minimum(before, after), np.maximum(before, after)
    excess = np.where(high > 255.5, 0, f - f.clip(low, high))  # past white, the limit says nothing
    return np.asarray(f - excess * (abs(excess) / limit - 1).clip(0, 1))


def bridge(line: Plane, glint: Plane, reach: int, limit: float) -> None:
    """Replace the streak of each glint by a straight line between its ends, and mark where the glint was."""
    clipped = abs(line - 255) < 0.5
    falls = np.append(line[:-1] - line[1:] > limit, False)
    rises = np.append(False, line[1:] - line[:-1] > limit)
    tail, head = clipped.copy(), clipped.copy()  # clipped pixels, and the steep flanks after and before them
    for i in range(1, len(line) if clipped.any() else 0):
        tail[i] |= tail[i - 1] & falls[i]
        head[-1 - i] |= head[-i] & rises[-1 - i]

    for first, stop in np.flatnonzero(np.diff(tail | head, prepend=False, append=False)).reshape(-1, 2):
        open_start, open_end = first == 0, stop == len(line)
        long_enough = stop - first >= 2 * reach - 1 if not (open_start or open_end) else open_start != open_end
        if long_enough and (falls | rises)[first:stop].any():
            before, after = line[stop if open_start else first - 1], line[first - 1 if open_end else stop]
            line[first:stop] = np.linspace(before, after, stop - first + 2)[1:-1]
            inset = reach if open_start or open_end else min(reach, (stop - first - 1) // 2)
            glint[0 if open_start else first + inset : stop if open_end else max(stop - inset, 0)] = True
