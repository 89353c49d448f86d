"""The paper's figures, and the quality on real pictures."""

import cv2
import numpy as np
import pytest

import wr3l
from tests.kernels.scenes import blurred, encoded, psnr
from wr3l import _reference

DIAGONAL = np.eye(21) / 21


@pytest.fixture(scope="module")
def pictures(shared_data):
    return [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in sorted((shared_data / "sharp").glob("*.png"))]


def snr(deblur, sharp, **options):
    image = encoded(blurred(sharp, DIAGONAL, 0), np.uint8)
    result = np.clip(deblur(image, DIAGONAL, boundary="periodic", **options), 0, 255).astype(float)
    return 10 * np.log10(result.var() / (result - sharp).var())


@pytest.mark.parametrize("deblur", [wr3l.deblur, _reference.deblur], ids=["tuned", "reference"])
@pytest.mark.parametrize(
    ("method", "iterations", "published"),
    [("wiener", 0, 7.05), ("rl", 30, 7.44), ("rrrl", 5, 5.72), ("rrrl", 30, 7.49), ("wr3l", 5, 7.27)],
)
def test_the_papers_cameraman(pictures, deblur, method, iterations, published):
    assert snr(deblur, pictures[0], method=method, iterations=iterations) == pytest.approx(published, abs=0.03)


@pytest.mark.parametrize(("method", "published"), [("wyyz", 6.60), ("kf", 6.59)])
def test_the_half_quadratic_methods_reach_the_papers_figures(pictures, method, published):
    assert snr(wr3l.deblur, pictures[0], method=method, alpha=1 / 3) >= published


@pytest.mark.parametrize(("method", "least"), [("wr3l", 25.4), ("tv", 27.9)])
def test_motion_that_crosses_the_border(pictures, method, least):
    scores, inner = [], np.s_[13:-13, 13:-13]
    for seed, sharp in enumerate(pictures):
        for length, angle, noise in ((27, 90, 2), (9, 0, 2), (15, 0, 5)):
            psf = wr3l.motion_psf(length, angle)
            image = encoded(blurred(sharp, psf, noise, seed), np.uint8)[inner]
            scores.append(psnr(wr3l.deblur(image, psf, method=method, noise=noise), sharp[inner]))
    assert np.mean(scores) >= least


def test_rrrl_beats_the_others_under_impulse_noise(pictures):
    rng, sharp, psf = np.random.default_rng(0), pictures[0], wr3l.motion_psf(9, 30)
    image = encoded(blurred(sharp, psf, 0), np.uint8)
    image = np.where(rng.random(image.shape) < 0.15, rng.integers(0, 256, image.shape, np.uint8), image)
    others = [
        psnr(wr3l.deblur(image, psf, method=method, noise=noise), sharp)
        for method in ("wiener", "rl", "wyyz", "kf")
        for noise in (2, 10, 30, 60)
    ]
    assert psnr(wr3l.deblur(image, psf, method="rrrl"), sharp) > max(others) + 2
