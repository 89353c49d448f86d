import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wr3l


@given(st.floats(0, 200), st.floats(-720, 720))
def test_motion_is_symmetric_of_odd_size_and_sums_to_one(length, angle):
    psf = wr3l.motion_psf(length, angle)
    assert psf.shape[0] % 2 == psf.shape[1] % 2 == 1
    assert psf.min() >= 0 and psf.sum() == pytest.approx(1)
    assert psf == pytest.approx(psf[::-1, ::-1], abs=1e-9)


@given(st.floats(15, 100), st.floats(0, 180))
def test_motion_has_its_length_and_runs_anticlockwise(length, angle):
    psf = wr3l.motion_psf(length, angle)
    down, right = np.indices(psf.shape) - np.reshape(psf.shape, (2, 1, 1)) // 2
    along = right * np.cos(np.radians(angle)) - down * np.sin(np.radians(angle))
    assert np.sqrt(12 * (psf * along**2).sum()) == pytest.approx(length, abs=0.3)
    assert (psf * (down**2 + right**2 - along**2)).sum() < 0.3


def test_a_fractional_or_even_length_has_lighter_ends():
    assert 4 * wr3l.motion_psf(4) == pytest.approx(np.array([[0.5, 1, 1, 1, 0.5]]))
    assert 3.5 * wr3l.motion_psf(3.5, 90) == pytest.approx(np.array([[0.25, 1, 1, 1, 0.25]]).T)


def test_a_profile_is_listed_in_the_direction_of_its_angle():
    assert wr3l.profile_psf([6, 3, 1]) == pytest.approx(np.array([[0.6, 0.3, 0.1]]))
    assert wr3l.profile_psf([6, 3, 1], 90) == pytest.approx(np.array([[0.1], [0.3], [0.6]]))
    assert wr3l.profile_psf([1, 3], 180) == pytest.approx(np.array([[0, 0.75, 0.25]]))


def test_a_disc_has_its_area_and_a_gaussian_its_deviation():
    assert 1 / wr3l.defocus_psf(20).max() == pytest.approx(100 * np.pi, rel=0.01)
    bell = wr3l.gaussian_psf(2.5).sum(axis=0)
    assert bell @ (np.arange(len(bell)) - len(bell) // 2) ** 2 == pytest.approx(2.5**2, rel=0.01)


def test_blur_length_is_the_way_travelled_in_pixels():
    assert wr3l.blur_length(speed_mm_s=-1500, exposure_ms=2, pixels_per_mm=9) == pytest.approx(27)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: wr3l.motion_psf(-1), "length"),
        (lambda: wr3l.motion_psf(1e9), "length"),
        (lambda: wr3l.motion_psf(5, np.nan), "angle"),
        (lambda: wr3l.profile_psf([1, 2], 45), "angle"),
        (lambda: wr3l.profile_psf([]), "profile is empty"),
        (lambda: wr3l.defocus_psf(np.inf), "diameter"),
        (lambda: wr3l.gaussian_psf(0), "sigma"),
    ],
)
def test_a_bad_argument_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
