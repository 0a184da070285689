import numpy as np
import pytest

from wastage.probability.karhunen_loeve import expand


def covariance(points, length_m):
    return np.exp(-np.linalg.norm(points[:, None] - points, axis=-1) / length_m)


def test_eigenvalues_and_variance_kept_on_the_13_by_5_plate():
    coarse, fine = expand(13, 5, (10, 26), 2), expand(13, 5, (20, 52), 2)
    assert coarse.eigenvalues_m2[[0, 1, 2, 39]] == pytest.approx([12.011, 8.083, 4.853, 0.1801], rel=1e-3)
    assert coarse.variance_kept(40).mean() == pytest.approx(0.8208, abs=1e-3)
    assert fine.variance_kept(40).mean() == pytest.approx(0.8109, abs=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (6, 1), (2, 2), (5, 5), (4, 9), (17, 18)])
@pytest.mark.parametrize("length_m", [0.01, 1.5, 10_000])
def test_all_terms_give_the_exact_covariance(shape, length_m):
    expansion = expand(3, 2, shape, length_m)
    exact = covariance(expansion.centres_m, length_m)
    assert np.abs(expansion.modes.T @ expansion.modes - exact).max() < 1e-10
    assert expansion.eigenvalues_m2 == pytest.approx(np.linalg.eigvalsh(exact)[::-1] * 6 / len(exact))


def test_other_points_join_the_cells_with_the_exact_covariance():
    expansion = expand(3, 2, (4, 6), 1.5)
    points = np.array([[0.0, 0.0], [0.25, 0.25], [1.3, 0.7], [1.301, 0.7]])
    shared, own = expansion.extend_to(points)
    joint = np.block([[expansion.modes, shared], [np.zeros((len(own), 24)), own]])
    assert np.abs(joint.T @ joint - covariance(np.vstack([expansion.centres_m, points]), 1.5)).max() < 1e-10
