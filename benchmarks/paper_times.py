"""The run-time tables of Welk et al.: paths, sizes, WYYZ and KF, and threads, in milliseconds over 100 runs.

python benchmarks/paper_times.py

"Wiener" is a frame with no iterations, so it includes reading and writing the pixels.
"""

from functools import partial

import numpy as np
from _scenes import frame, shake_psf
from _timing import interleaved, print_table

import wr3l

BOX, PROFILE, SHAKE = wr3l.motion_psf(27, 90), wr3l.profile_psf(np.linspace(1, 2, 27), 90), shake_psf(27)
TABLES = {  # the side of the square frame, the PSF and the keywords
    "Path, 256×256": {"box": (256, BOX, {}), "fourier1d": (256, PROFILE, {}), "fourier2d": (256, SHAKE, {})},
    "Size, box": {f"{side}×{side}": (side, BOX, {}) for side in (128, 256, 512)},
    "Method, fourier2d, 256×256": {method: (256, SHAKE, {"method": method}) for method in ("kf", "wyyz", "wr3l")},
    "Threads, fourier1d, 256×256": {str(count): (256, PROFILE, {"threads": count}) for count in (1, 2)},
}


def summary(ms: np.ndarray) -> str:
    return f"{ms.mean():.3f} ± {ms.std(ddof=1):.3f} ({ms.min():.3f} to {ms.max():.3f})"


def main() -> None:
    for title, cases in TABLES.items():
        jobs, filters = {}, {}
        for name, (side, psf, options) in cases.items():
            plan, image = wr3l.Deblurrer((side, side), np.uint8, psf, **options), frame((side, side), psf)
            jobs[name, "start"], jobs[name, "all"] = partial(plan, image, iterations=0), partial(plan, image)
            filters[name] = options.get("method", "wr3l") == "wr3l"
        ms = interleaved(jobs, 100)
        rows = [(name, summary(ms[name, "start"]) if filters[name] else "", summary(ms[name, "all"])) for name in cases]
        print_table((title, "Wiener: mean ± deviation (range)", "Total"), rows)


if __name__ == "__main__":
    main()
