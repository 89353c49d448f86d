"""A Wiener filter through each candidate FFT: nanoseconds a pixel, float32 in and out, one thread, interleaved.

python benchmarks/fft_candidates.py

The frame is periodic. wr3l's time is that of its whole `wiener` method, so it includes the check for NaN.
"""

from collections.abc import Callable
from functools import partial

import cv2
import ducc0
import numpy as np
import scipy.fft
from _scenes import frame, shake_psf
from _timing import medians, print_table

import wr3l


def candidates(image: np.ndarray, axes: tuple[int, ...], psf: np.ndarray) -> dict[str, Callable[[], object]]:
    gain = np.ones_like(scipy.fft.rfftn(image, axes=axes))
    sides, out, spectrum = [image.shape[axis] for axis in axes], np.empty_like(image), np.empty_like(gain)
    rows = cv2.DFT_ROWS * (len(axes) == 1)
    packed_gain = np.ones_like(image.T if axes == (0,) else image, order="C")
    packed = np.empty_like(packed_gain)

    def with_numpy_api(fft):
        return fft.irfftn(np.multiply(x := fft.rfftn(image, axes=axes), gain, out=x), sides, axes)

    def with_ducc0():
        np.multiply(ducc0.fft.r2c(image, axes, out=spectrum), gain, out=spectrum)
        return ducc0.fft.c2r(spectrum, axes, sides[-1], forward=False, inorm=2, out=out)

    def with_opencv():  # it transforms rows only
        cv2.dft(cv2.transpose(image) if axes == (0,) else image, packed, rows)
        cv2.idft(
            cv2.mulSpectrums(packed, packed_gain, rows, packed), packed, rows | cv2.DFT_SCALE | cv2.DFT_REAL_OUTPUT
        )
        return cv2.transpose(packed, out) if axes == (0,) else packed

    return {
        "wr3l": partial(
            wr3l.Deblurrer(image.shape, image.dtype, psf, method="wiener", boundary="periodic"), image, out
        ),
        "SciPy": partial(with_numpy_api, scipy.fft),
        "numpy": partial(with_numpy_api, np.fft),
        "ducc0": with_ducc0,
        "OpenCV": with_opencv,
    }


def main() -> None:
    kinds = {
        "columns": ((0,), wr3l.motion_psf(27, 90)),
        "rows": ((1,), wr3l.motion_psf(27)),
        "2D": ((0, 1), shake_psf(27)),
    }
    table = {}
    for shape, rounds in (((256, 256), 101), ((1080, 1920), 11)):
        for kind, (axes, psf) in kinds.items():
            image = frame(shape, psf).astype(np.float32) / 255
            ms = medians(candidates(image, axes, psf), rounds)
            table[f"{shape[1]}×{shape[0]}, {kind}"] = {name: 1e6 * x / image.size for name, x in ms.items()}
    print_table(("Filter", *next(iter(table.values()))), ((case, *row.values()) for case, row in table.items()))


if __name__ == "__main__":
    main()
