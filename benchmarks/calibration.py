"""How often `wr3l.estimate_motion` is right, and how often it sees motion where there is none.

    python benchmarks/calibration.py [FOLDER ...] [--trials N] [--side PIXELS] [--noise SIGMA]

Each FOLDER of sharp pictures is one row of the table. Two more rows are drawn here, so that it runs without any.
"""

import argparse
import math
import time
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np

import wr3l

MARGIN = 22
"""Cut from each side after blurring, so that the blur crosses the frame's border as it does in a camera."""


def _way(length, angle):
    """Return the motion as (right, down)."""
    return length * np.array([math.cos(math.radians(angle)), -math.sin(math.radians(angle))])


def _convolved(scene, psf):
    return cv2.filter2D(scene, -1, psf / psf.sum(), borderType=cv2.BORDER_REFLECT)


def by_motion_psf(scene, length, angle):
    return _convolved(scene, wr3l.motion_psf(length, angle))


def by_exposure(scene, length, angle):
    """Average copies of the scene, each moved a little further by bicubic interpolation."""
    steps = math.ceil(1.5 * length)
    total = np.zeros_like(scene)
    for moment in (np.arange(steps) + 0.5) / steps - 0.5:
        move = np.column_stack([np.eye(2), moment * _way(length, angle)])
        total += cv2.warpAffine(scene, move, scene.shape[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    return total / steps


def by_spectrum(scene, length, angle):
    """Multiply the spectrum by the transfer function of continuous motion."""
    right, down = _way(length, angle)
    phase = np.fft.fftfreq(scene.shape[0])[:, None] * down + np.fft.rfftfreq(scene.shape[1]) * right
    return np.fft.irfft2(np.fft.rfft2(scene) * np.sinc(phase), scene.shape)


def by_turned_row(scene, length, angle):
    """Convolve with a row of taps that is turned as a picture would be."""
    reach = math.ceil(length / 2) + 1
    psf = np.zeros((2 * reach + 1,) * 2)
    psf[reach] = np.clip(length / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    return _convolved(scene, cv2.warpAffine(psf, cv2.getRotationMatrix2D((reach, reach), angle, 1), psf.shape))


def by_nearest_pixel(scene, length, angle):
    """Convolve with a staircase: the time that a moving point spends in each pixel."""
    edges = np.arange(-math.ceil(length / 2) - 1, math.ceil(length / 2) + 1) + 0.5
    right, down = np.outer(_way(length, angle), np.linspace(-0.5, 0.5, 2000))
    return _convolved(scene, np.histogram2d(down, right, (edges, edges))[0])


BLURS = (by_motion_psf, by_exposure, by_spectrum, by_turned_row, by_nearest_pixel)


def leaves(random, side=274):
    """Return discs of all sizes that hide each other, which have the statistics of a natural picture."""
    scene = np.full((2 * side, 2 * side), 128, np.uint8)
    for radius in 4 / np.sqrt(random.uniform(0.001, 1, side * side // 20)):
        centre = random.integers(0, 2 * side, 2).tolist()
        cv2.circle(scene, centre, round(radius), int(random.integers(20, 236)), -1, cv2.LINE_AA)
    return cv2.resize(scene, (side, side), interpolation=cv2.INTER_AREA)


def page(random, side=274):
    """Return lines of dark print on paper."""
    scene = np.full((2 * side, 2 * side), 215, np.uint8)
    height = int(random.integers(30, 90))
    for baseline in range(height, 2 * side, height):
        line = "".join(random.choice(list("abcdefghiklmnoprstuwy   AEKRT0123456789"), side // 4))
        cv2.putText(scene, line, (0, baseline), cv2.FONT_HERSHEY_SIMPLEX, height / 40, 35, height // 18, cv2.LINE_AA)
    return cv2.resize(scene, (side, side), interpolation=cv2.INTER_AREA)


def captured(light, noise, random):
    """Return the 8-bit frame that a sensor makes of `light`."""
    return np.rint(light + random.normal(0, noise, light.shape)).clip(0, 255).astype(np.uint8)


def blurred(scene, blur, length, angle, random, noise=2.0, side=None):
    """Return a frame of `scene` in motion: its middle `side` × `side` pixels, or all but the margin."""
    cuts = [MARGIN if side is None else max((size - side) // 2, 0) for size in scene.shape]
    light = blur(scene.astype(np.float32), length, angle)
    return captured(light[cuts[0] :, cuts[1] :][: side or -MARGIN, : side or -MARGIN], noise, random)


def is_right(estimate, length, angle):
    """Whether an estimate is within 1 pixel and 3 degrees."""
    return abs(estimate.length - length) <= 1 and abs((estimate.angle - angle + 90) % 180 - 90) <= 3


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--trials", type=int, default=100, help="blurred frames for each row")
    parser.add_argument("--side", type=int, help="cut the frames to this side")
    parser.add_argument("--noise", type=float, default=2.0)
    arguments = parser.parse_args()
    random = np.random.default_rng(0)
    groups = {draw.__name__: [draw(random) for _ in range(11)] for draw in (leaves, page)}
    for folder in arguments.folders:
        groups[folder.name] = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in sorted(folder.glob("*.png"))]
        if not groups[folder.name]:
            parser.error(f"{folder} holds no PNG pictures")

    rows, false_alarms, seconds = defaultdict(list), {}, []
    for name, scenes in groups.items():
        for trial in range(arguments.trials):
            scene, blur = scenes[trial % len(scenes)], BLURS[random.integers(len(BLURS))]
            length, angle = random.uniform(9, 41), random.uniform(0, 180)
            frame = blurred(scene, blur, length, angle, random, arguments.noise, arguments.side)
            start = time.perf_counter()
            found = wr3l.estimate_motion(frame)
            seconds.append(time.perf_counter() - start)
            for row in (name, blur.__name__):
                rows[row].append((is_right(found, length, angle), found.confidence >= 0.5, found.noise))
        still = [wr3l.estimate_motion(captured(scene, arguments.noise, random)).confidence for scene in scenes]
        false_alarms[name] = f"{sum(confidence >= 0.5 for confidence in still)} of {len(still)}"

    print("| | Frames | Right | Confident | Confident and wrong | Median noise | Sharp, yet confident |")
    print("|---" * 7 + "|")
    for name in [*groups, *(blur.__name__ for blur in BLURS if blur.__name__ in rows)]:
        right, confident, noise = np.array(rows[name]).T
        shares = " | ".join(f"{share.mean():.0%}" for share in (right, confident, confident * (1 - right)))
        print(f"| {name} | {len(right)} | {shares} | {np.median(noise):.2f} | {false_alarms.get(name, '')} |")
    large = blurred(np.tile(groups["leaves"][0], (8, 10))[:2092, :2492], by_motion_psf, 27, 90, random)
    start = time.perf_counter()
    wr3l.estimate_motion(large)
    print(f"\nMedian time: {np.median(seconds):.2f} s. For 2448×2048: {time.perf_counter() - start:.2f} s.")


if __name__ == "__main__":
    main()
