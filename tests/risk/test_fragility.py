import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit, ndtr
from scipy.stats import norm

from harness.risk.fragility import upper_bound


@pytest.mark.parametrize("slope, middle, widest", [(1.5, 5.0, 100), (4.0, 4.0, 30), (12.0, 3.0, 3)])
def test_the_bound_covers_a_known_curve(slope, middle, widest):
    truth = quad(lambda x: expit(slope * (x - middle)) * norm.pdf(x), -9, 9, points=[0, middle])[0]
    rng, bounds = np.random.default_rng(0), []
    for _ in range(60):
        betas = rng.normal(middle - 0.5, 0.8, 60)
        bounds.append(upper_bound(ndtr(-betas), rng.random(60) < expit(slope * (betas - middle)), 0.025))
    assert np.mean(np.array(bounds) < truth) <= 0.05
    assert np.median(bounds) < widest * truth


def test_runs_that_all_pass_leave_room_for_a_chance_that_is_the_same_everywhere():
    bound = upper_bound(np.linspace(0.01, 0.99, 60), np.zeros(60, bool), 0.025)
    assert bound == pytest.approx(1 - 0.025 ** (1 / 60), rel=0.25)
