"""The kinds of TIFF that OpenCV misreads without a word. It reads the rest, since it has every compression."""

import io
import logging
from collections.abc import Callable

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from .._wire import Image

logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # it logs what it then raises

_MAX_SAMPLES = 1 << 30


def decode_tiff(content: bytes, opencv: Callable[[bytes], Image]) -> Image:
    """Return the picture, or raise `ValueError`."""
    try:
        tiff = tifffile.TiffFile(io.BytesIO(content))
        page = tiff.pages.first
        deep, samples = page.bitspersample > 8, page.samplesperpixel
    except Exception:  # a damaged file can raise anything
        raise ValueError("the TIFF file is damaged") from None
    if any(start + size > len(content) for start, size in zip(page.dataoffsets, page.databytecounts, strict=False)):
        raise ValueError("the TIFF file is cut short")
    if samples == 2 or (deep and samples > 1 and page.planarconfig == PLANARCONFIG.SEPARATE):
        if len(tiff.pages) > 1 and tiff.pages[1].shape == page.shape:
            raise ValueError("it holds several pictures; save each in a file of its own")
        return _planes(page)
    if page.extrasamples == (EXTRASAMPLE.UNASSALPHA,):
        # Marked as multiplied by alpha already, the colours are left as they are.
        at = page.tags["ExtraSamples"].valueoffset
        content = content[:at] + np.array(EXTRASAMPLE.ASSOCALPHA, f"{tiff.byteorder}u2").tobytes() + content[at + 2 :]
    image = opencv(content)
    return ~image if page.photometric == PHOTOMETRIC.MINISWHITE and image.dtype == np.uint16 else image


def _planes(page: tifffile.TiffPage) -> Image:
    """Read grey with alpha, or deep colour that is stored plane by plane."""
    layout = page.photometric, page.samplesperpixel
    orders = {
        (PHOTOMETRIC.MINISBLACK, 2): [0, 0, 0, 1],
        (PHOTOMETRIC.RGB, 3): [2, 1, 0],
        (PHOTOMETRIC.RGB, 4): [2, 1, 0, 3],
    }
    if layout not in orders or page.size > _MAX_SAMPLES or page.ndim != 3:
        raise ValueError(f"a TIFF of shape {page.shape} is not a grey or colour picture that can be read")
    try:
        values = page.asarray()
    except Exception:
        raise ValueError("it is damaged, or a kind of TIFF that is read only if saved without compression") from None
    return np.ascontiguousarray(np.moveaxis(values, page.axes.index("S"), 2)[..., orders[layout]])
