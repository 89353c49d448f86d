"""Turns a camera's bytes into an array for the kernels: only the part that is needed, in buffers that are reused."""

import math
from types import ModuleType

import numpy as np
from numpy.typing import DTypeLike

from .._pixel_formats import Packing
from .._wire import Image, Raw
from .region import Box

_BLOCK_BYTES = 1 << 17
"""So much is unpacked at a time, which keeps the passes over it in the L2 cache."""


def opencv() -> ModuleType:
    """Return OpenCV, which only Bayer and JPEG frames need. It is loaded on first use."""
    import cv2

    cv2.setNumThreads(0)  # the worker has one core
    return cv2


def unpacked_shape(frame: Image | Raw) -> tuple[int, ...]:
    """Return the shape that a frame has once it is unpacked and demosaiced."""
    return (*frame.shape, 3) if isinstance(frame, Raw) and frame.format and frame.format.mosaic else frame.shape


class Unpacker:
    """Its results are valid until its next call."""

    def __init__(self) -> None:
        self._buffers: dict[str, Image] = {}

    def __call__(self, frame: Image | Raw, box: Box) -> Image:
        """Return the pixels of `frame` in `box`, with Bayer colour as blue, green, red."""
        if not isinstance(frame, Raw):
            return frame[box.within(Box.whole(frame.shape))]
        if frame.is_jpeg:
            from .jpeg import decode_jpeg

            return self(decode_jpeg(frame), box)
        if not (frame.format and frame.format.mosaic):
            return self._samples(frame, box)
        # Two more pixels all round are the neighbours to interpolate from. An even corner keeps the colours' order.
        even = Box(box.x & ~1, box.y & ~1, box.width + box.x % 2, box.height + box.y % 2)
        outer, cv2 = even.grown((2, 2), frame.shape), opencv()
        colour = self._buffer("colour", (outer.height, outer.width, 3), frame.dtype)
        # OpenCV's two-letter names start from the second row and column, so its RG is GenICam's BG.
        cv2.cvtColor(self._samples(frame, outer), getattr(cv2, f"COLOR_Bayer{frame.format.mosaic}2BGR"), colour)
        return colour[box.within(outer)]

    def _samples(self, frame: Raw, box: Box) -> Image:
        if frame.format and frame.format.packing:
            return self._packed_samples(frame, frame.format.packing, box).reshape(
                box.height, box.width, *frame.shape[2:]
            )
        steps = [math.prod(frame.shape[axis + 1 :]) * frame.dtype.itemsize for axis in range(len(frame.shape))]
        image = np.ndarray(frame.shape, frame.dtype, frame.data, strides=(frame.stride or steps[0], *steps[1:]))
        samples = image[box.within(Box.whole(frame.shape))]
        if samples.flags.aligned:
            return samples
        np.copyto(aligned := self._buffer("samples", samples.shape, frame.dtype), samples)
        return aligned

    def _packed_samples(self, frame: Raw, packing: Packing, box: Box) -> Image:
        rows, columns = frame.shape[:2]
        data = np.frombuffer(frame.data, np.uint8)
        if frame.stride is None and columns % packing.pixels:  # a row begins in the middle of the last one's group
            first, skipped = divmod(box.y * columns, packing.pixels)
            count = box.height * columns
            line = data[first * packing.nbytes :][: packing.bytes_of(skipped + count)]
            band = self._unpacked(line[None], packing)[0, skipped : skipped + count].reshape(box.height, columns)
            return band[:, box.x : box.x + box.width]
        row_bytes = packing.bytes_of(columns)
        lines = np.ndarray((rows, row_bytes), np.uint8, data, strides=(frame.stride or row_bytes, 1))
        first, skipped = divmod(box.x, packing.pixels)
        end = math.ceil((box.x + box.width) / packing.pixels)
        wanted = lines[box.y : box.y + box.height, first * packing.nbytes : end * packing.nbytes]
        return self._unpacked(wanted, packing)[:, skipped : skipped + box.width]

    def _unpacked(self, lines: Image, packing: Packing) -> Image:
        """Load each group as one integer, as wide as its pixels will be, and move their bits apart within that."""
        word = np.dtype(f"<u{2 * packing.pixels}")
        groups = math.ceil(lines.shape[1] / packing.nbytes)
        size = len(lines) * groups * packing.nbytes
        packed = self._buffer("packed", (size + word.itemsize,), np.uint8)  # the last load reads beyond its group
        packed[:size].reshape(len(lines), -1)[:, : lines.shape[1]] = lines
        loads = np.ndarray(len(lines) * groups, word, packed, strides=(packing.nbytes,))
        result = self._buffer("samples", loads.shape, word)
        step = _BLOCK_BYTES // word.itemsize
        for start in range(0, len(loads), step):
            out = result[start : start + step]
            source, moved = self._buffer("block", (2, len(out)), word)
            source[:] = loads[start : start + step]
            for number, field in enumerate(packing.fields):
                target, shift = moved if number else out, field.unpacked - field.packed
                shifted = (
                    (np.left_shift if shift > 0 else np.right_shift)(source, abs(shift), target) if shift else source
                )
                np.bitwise_and(shifted, ((1 << field.width) - 1) << field.unpacked, target)
                if number:
                    out |= moved
        return result.view("<u2").reshape(len(lines), -1)

    def _buffer(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Image:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers[name] = np.empty(size, np.uint8)
        return np.ndarray(shape, dtype, self._buffers[name])
