"""Finds the frames that a camera took and that never came, from the ids of those that did."""

_LONGEST_ACROSS_WRAP = 1 << 15
"""A fall that would mean a longer gap is a counter that has started again."""


class FrameIds:
    """Follows one connection. The ids of spoiled frames are not trusted: their header may be the part that is lost."""

    def __init__(self) -> None:
        self._last: int | None = None
        self._unnumbered = 0

    def gap_before(self, frame_id: int | None) -> int:
        """Note a frame, with None if it has no id, and return how many are missing before it."""
        if frame_id is None:
            self._unnumbered += 1
            return 0
        gap = 0 if self._last is None else _between(self._last, frame_id) - self._unnumbered
        self._last, self._unnumbered = frame_id, 0
        return max(gap, 0)


def _between(last: int, this: int) -> int:
    if this > last:
        return this - last - 1
    if last < 1 << 16:  # GigE Vision goes from 65535 to 1
        gap = 0xFFFF - last + max(this - 1, 0)
    else:
        gap = (this - last - 1) % (1 << (32 if last < 1 << 32 else 64))
    return gap if gap < _LONGEST_ACROSS_WRAP else 0
