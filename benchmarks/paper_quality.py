"""Table 1 of Welk et al., as the mean SNR in dB over a folder of sharp pictures.

python benchmarks/paper_quality.py FOLDER

The paper uses the 256×256 cameraman. Its camera-shake PSF was not published, so the three rows that need one use a
seeded PSF of the same kind, and only the 45° row can match the paper's figures.
"""

import argparse
from pathlib import Path

import numpy as np
from _scenes import photographed, read_folder, shake_psf
from _timing import print_table

import wr3l

SHAKE = shake_psf(7)
ROWS = {  # the PSF, the noise, the share of impulses, and the paper's K and λ
    "Shake": (SHAKE, 0, 0, 0.006, 50),
    "45°, 21 pixels": (np.eye(21) / 21, 0, 0, 0.006, 3),
    "Shake, noise 5": (SHAKE, 5, 0, 0.06, 25),
    "Shake, 15% impulses": (SHAKE, 0, 0.15, 0.16, 1),
}


def methods(k: float, data_weight: float) -> dict[str, dict]:
    return {
        "Wiener": {"method": "wiener", "wiener_k": k},
        "RL 30": {"method": "rl"},
        "WYYZ": {"method": "wyyz", "alpha": 1 / data_weight},
        "KF": {"method": "kf", "alpha": 1 / data_weight},
        **{f"RRRL {count}": {"method": "rrrl", "iterations": count} for count in (5, 30, 100)},
        "WR³L": {"method": "wr3l", "wiener_k": k},
    }


def snr(result: np.ndarray, sharp: np.ndarray) -> float:
    return float(10 * np.log10(result.var() / (result.astype(float) - sharp).var()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    pictures, rng = read_folder(parser.parse_args().folder), np.random.default_rng(0)
    table: dict[str, dict[str, float]] = {}
    for name, (psf, noise, impulses, k, data_weight) in ROWS.items():
        scores = []
        for sharp in pictures:
            image = photographed(sharp, psf, noise, rng)
            image = np.where(rng.random(image.shape) < impulses, rng.integers(0, 256, image.shape, np.uint8), image)
            results = [wr3l.deblur(image, psf, boundary="periodic", **x) for x in methods(k, data_weight).values()]
            scores.append([snr(result, sharp) for result in (image, *results)])
        table[name] = dict(zip(("Blurred", *methods(k, data_weight)), np.mean(scores, axis=0), strict=True))
    print_table(("Test", *table["Shake"]), ((name, *row.values()) for name, row in table.items()))

    row = table["Shake, 15% impulses"]
    lead = row["RRRL 30"] - max(row[name] for name in ("Wiener", "RL 30", "WYYZ", "KF"))
    print(
        f"\nUnder impulse noise, RRRL 30 {'leads' if lead > 0 else 'trails'} the other methods by {abs(lead):.1f} dB."
    )
    print("The shake PSF is not the paper's, which was not published, but one of the same kind.")


if __name__ == "__main__":
    main()
