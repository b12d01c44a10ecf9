"""The radius rule."""

import numpy as np
import pytest

from ccopt._numerics.steps.trust_region import next_radius


@pytest.mark.parametrize("ratio", [0.1, -np.inf, np.nan])
def test_a_failed_step_leaves_a_region_that_excludes_it(ratio):
    assert 0 < next_radius(1.0, 0.01, ratio) < 0.01


def test_only_a_region_that_held_a_good_step_back_grows():
    grown, kept = next_radius(np.ones(2), np.array([1.0, 0.5]), 0.9)
    assert grown > kept == 1
