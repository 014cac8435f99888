import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm, solve_continuous_lyapunov

from harness.prvc.propagation import Grid, cell_mapping, diffuse, fokker_planck, integrate, iterate, liouville

A = np.array([[-1.0, 0.5], [-0.5, -1.0]])
G = np.array([[0.8, 0.0], [0.3, 0.7]])
MEAN, COVARIANCE = np.array([1.0, -0.5]), np.diag([0.09, 0.16])


def flow(x, time):
    return x @ A.T


def diffusion(x, time):
    return np.broadcast_to(G, (len(x), 2, 2))


def ornstein_uhlenbeck(time):
    moved, settled = expm(A * time), solve_continuous_lyapunov(A, -G @ G.T)
    return moved @ MEAN, settled + moved @ (COVARIANCE - settled) @ moved.T


def gaussian_masses(grid, mean, covariance):
    masses = stats.multivariate_normal(mean, covariance).pdf(grid.centres)
    return np.append(masses / masses.sum(), 0.0)


def grid_moments(grid, masses):
    return masses[:-1] @ grid.centres, np.cov(grid.centres.T, aweights=masses[:-1], bias=True)


def test_liouville_gives_the_gaussian_density_of_a_linear_system():
    initial = stats.multivariate_normal(MEAN, COVARIANCE)
    start, moved = initial.rvs(20, random_state=0), expm(A * 1.5)
    states, change = liouville(flow, start, 0.05, 30)
    assert states[-1] == pytest.approx(start @ moved.T, abs=1e-6)
    expected = stats.multivariate_normal(moved @ MEAN, moved @ COVARIANCE @ moved.T).logpdf(states[-1])
    assert initial.logpdf(start) + change[-1] == pytest.approx(expected, abs=1e-4)


def test_liouville_follows_a_nonlinear_flow_with_an_uncertain_parameter():
    start = np.array([[0.5, 1.0], [2.0, 0.3]])
    states, change = liouville(lambda x, _: x[:, :1] ** 3 * x[:, 1:] * [-1, 0], start, 0.01, 100)
    stretch = 1 + 2 * start[:, 1] * start[:, 0] ** 2
    assert states[-1, :, 0] == pytest.approx(start[:, 0] / np.sqrt(stretch))
    assert change[-1] == pytest.approx(1.5 * np.log(stretch))


def test_a_path_that_diverges_harms_no_other():
    end = integrate(lambda x, _: x**2, np.array([[0.2], [5.0]]), 0.01, 100)[-1, :, 0]
    assert end[0] == pytest.approx(0.25)
    assert not np.isfinite(end[1])


def test_fokker_planck_gives_the_ornstein_uhlenbeck_density_with_correlated_noise():
    grid = Grid((-3.5, -3.5), (3.5, 3.5), (70, 70))
    masses = fokker_planck(flow, diffusion, grid, 0.8)(gaussian_masses(grid, MEAN, COVARIANCE))
    assert masses.min() >= 0
    assert masses.sum() == pytest.approx(1)
    assert np.abs(masses - gaussian_masses(grid, *ornstein_uhlenbeck(0.8))).sum() < 0.01


def test_noise_that_depends_on_the_state_is_read_as_ito():
    grid, rng = Grid((0.0,), (12.0,), (600,)), np.random.default_rng(0)
    growth, factor = (lambda x, _: 0.1 * x), (lambda x, _: 0.3 * x[..., None])
    masses = fokker_planck(growth, factor, grid, 1.0)(grid.masses(np.array([[1.01]])))
    particles = diffuse(growth, factor, np.full((40_000, 1), 1.01), 0.02, rng.normal(size=(50, 40_000, 1)))[
        -1
    ]
    mean, variance = 1.01 * np.exp(0.1), 1.01**2 * np.exp(0.2) * (np.exp(0.09) - 1)
    assert np.hstack(grid_moments(grid, masses)) == pytest.approx([mean, variance], rel=1e-3)
    assert [particles.mean(), particles.var()] == pytest.approx([mean, variance], rel=0.03)


def test_particles_give_the_ornstein_uhlenbeck_moments():
    rng = np.random.default_rng(0)
    start = rng.multivariate_normal(MEAN, COVARIANCE, 30_000)
    end = diffuse(flow, diffusion, start, 0.1, rng.normal(size=(8, 30_000, 2)))[-1]
    mean, covariance = ornstein_uhlenbeck(0.8)
    assert end.mean(axis=0) == pytest.approx(mean, abs=0.01)
    assert np.cov(end.T) == pytest.approx(covariance, abs=0.008)


def test_cell_mapping_finds_the_invariant_density_of_the_logistic_map():
    grid = Grid((0.0,), (1.0,), (1000,))
    advance, masses = cell_mapping(lambda x, *_: 4 * x * (1 - x), grid), np.append(np.full(1000, 1e-3), 0)
    for _ in range(30):
        masses = advance(masses)
    arcsine = 2 / np.pi * np.arcsin(np.sqrt(np.arange(1, 1001) / 1000))
    assert np.abs(masses[:-1].cumsum() - arcsine).max() < 0.02


def test_a_stochastic_map_gives_the_autoregressive_law_on_cells_and_along_paths():
    def transition(x, index, noise):
        return 0.7 * x + 0.5 * noise

    grid, rng = Grid((-5.0,), (5.0,), (200,)), np.random.default_rng(0)
    advance, masses = cell_mapping(transition, grid, noises=1), gaussian_masses(grid, [2.0], [[0.04]])
    for _ in range(3):
        masses = advance(masses)
    end = iterate(transition, rng.normal(2, 0.2, (30_000, 1)), rng.normal(size=(3, 30_000, 1)))[-1]
    expected = [2 * 0.7**3, 0.04 * 0.7**6 + 0.25 * (1 + 0.7**2 + 0.7**4)]
    assert np.hstack(grid_moments(grid, masses)) == pytest.approx(expected, rel=0.005)
    assert [end.mean(), end.var()] == pytest.approx(expected, rel=0.03)


def test_mass_that_leaves_the_grid_is_kept_apart():
    grid = Grid((0.0,), (1.0,), (10,))
    masses = cell_mapping(lambda x, *_: 2 * x, grid)(np.append(np.full(10, 0.1), 0))
    assert masses[-1] == pytest.approx(0.5)
    assert np.isnan(grid.sample(masses, 2000, np.random.default_rng(0))).mean() == pytest.approx(
        0.5, abs=0.04
    )
