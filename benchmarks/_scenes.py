"""Test pictures, blurred by OpenCV rather than by anything of wr3l's."""

from pathlib import Path

import cv2
import numpy as np

cv2.setNumThreads(1)


def read_folder(folder: Path) -> list[np.ndarray]:
    """The folder's PNG files in grey, by name."""
    pictures = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in sorted(folder.glob("*.png"))]
    if not pictures or any(picture is None for picture in pictures):
        raise SystemExit(f"{folder} must hold PNG pictures, all readable")
    return pictures


def drawn(shape: tuple[int, int]) -> np.ndarray:
    """A scene of overlapping discs, which has the statistics of a photograph at any size."""
    rng, scene = np.random.default_rng(0), np.full(shape, 128, np.uint8)
    for radius in np.sort(4 / rng.uniform(0.002, 1, scene.size // 200) ** 0.5)[::-1]:
        centre = int(rng.integers(shape[1])), int(rng.integers(shape[0]))
        cv2.circle(scene, centre, int(radius), int(rng.integers(10, 245)), -1, cv2.LINE_AA)
    return scene


def photographed(scene: np.ndarray, psf: np.ndarray, noise: float, rng: np.random.Generator) -> np.ndarray:
    """The scene as an 8-bit camera sees it. The PSF has odd sides, and the scene's edge is repeated."""
    light = cv2.filter2D(scene.astype(np.float32), -1, np.flip(psf).copy(), borderType=cv2.BORDER_REPLICATE)
    return np.clip(np.round(rng.normal(light, noise)), 0, 255).astype(np.uint8)


def frame(shape: tuple[int, int], psf: np.ndarray) -> np.ndarray:
    """A blurred frame to time."""
    return photographed(drawn(shape), psf, 2, np.random.default_rng(0))


def shake_psf(size: int, seed: int = 0) -> np.ndarray:
    """Camera shake: the track of a point whose velocity wanders, scaled to fill a square of odd `size`."""
    track = np.random.default_rng(seed).normal(size=(2, 12)).cumsum(axis=1).repeat(200, axis=1)
    track = (track - track.mean(axis=1, keepdims=True)).cumsum(axis=1)
    track -= track.min(axis=1, keepdims=True)
    track *= (size - 1) / track.max(axis=1, keepdims=True)
    tents = np.maximum(1 - abs(track[:, :, None] - np.arange(size)), 0)
    return tents[0].T @ tents[1] / track.shape[1]


def psnr(result: np.ndarray, sharp: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((np.clip(result, 0, 255) / 255 - sharp / 255) ** 2)))
