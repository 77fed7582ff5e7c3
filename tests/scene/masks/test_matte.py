import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcur_cli.scene.masks.matte import BAND, matte
from tests.scenes import ground


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 5), st.sampled_from([(230, 30, 30), (10, 10, 10), (20, 60, 220)]))
def test_a_blurred_object_gets_its_own_alpha_and_no_fringe_of_the_background(seed, smear, colour):
    known, true = ground(seed).transpose(2, 0, 1), np.float32(colour)[:, None, None]
    truth = cv2.blur(cv2.circle(np.zeros(known.shape[1:], np.float32), (90, 70), 18, 1, -1), (smear, 2))
    seen = truth * true + (1 - truth) * known
    found, alpha = matte(seen, known, (truth > 0.2) * np.uint8(255), BAND, (1, 1, 1))
    rim = (truth > 0.3) & (truth < 0.9)
    assert np.abs(alpha - truth)[rim].mean() < 0.08
    assert np.abs(found - true)[:, rim].mean() < 5
    assert not alpha[truth == 0].any()


def test_a_stripe_of_the_background_s_colour_makes_no_hole_in_an_object():
    known = ground(0).transpose(2, 0, 1)
    mask, stripe = np.zeros((2, *known.shape[1:]), np.uint8)
    mask[50:90, 70:110] = stripe[53:87, 73:107] = 255
    stripe[55:85, 75:105] = 0
    seen = np.where(mask > stripe, np.float32([230, 30, 30])[:, None, None], known)
    found, alpha = matte(seen, known, mask, BAND, (1, 1, 1))
    assert alpha[stripe > 0].min() > 0.9
    assert np.abs(found - seen)[:, stripe > 0].max() < 15


@pytest.mark.parametrize("band", [BAND, 10])
def test_a_pale_part_beside_a_dark_one_is_opaque_inside(band):
    known = np.full((3, 144, 192), 200, np.float32)
    seen, mask = known.copy(), np.zeros(known.shape[1:], np.uint8)
    seen[:, 40:70, 80:98], seen[:, 70:100, 80:98], mask[40:100, 80:98] = 185, 20, 255
    assert matte(seen, known, mask, band, (1, 1, 1))[1][43:97, 83:95].min() == 1
