"""Tails that are reached only through an unknown bias, against quadrature."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from tests.tolerances import close_to
from wastage import analyse, plan

CASE = json.loads((Path(__file__).parent / "biased-reading.json").read_text())


def exact_curve(readings_mm, ages):
    """Given the bias, the plates are independent; and given rate and coating life, the margin is normal."""

    def lognormal(mean, cov, z):
        return mean * np.exp(np.sqrt(np.log1p(cov**2)) * z) / np.hypot(1, cov)

    z, bias = np.linspace(-7, 9, 321), np.linspace(-2.4, 2.4, 33)
    rate, coating, weight = (
        lognormal(0.1, 0.6, z)[:, None],
        lognormal(8, 0.5, z),
        np.outer(*2 * [stats.norm.pdf(z)]),
    )
    variance, masses, failed = 0.15**2 + 0.05**2, [], []
    for reading_mm in readings_mm:
        excess = reading_mm - 12.2 + rate * np.maximum(15 - coating, 0) - bias[:, None, None]
        density, margin = weight * np.exp(-(excess**2) / 2 / variance), 0.2 + excess * 0.15**2 / variance
        reserves = (2.5 + margin - rate * np.maximum(age - coating, 0) for age in ages)
        chances = [special.ndtr(-each * np.sqrt(variance) / (0.15 * 0.05)) for each in reserves]
        masses.append(density.sum(axis=(1, 2)))
        failed.append(np.sum(density * chances, axis=(2, 3)) / masses[-1])
    posterior = stats.norm.pdf(bias, 0, 0.3) * np.prod(masses, axis=0)
    return np.mean(failed, axis=0) @ posterior / posterior.sum()


def surveyed(readings_mm):
    plates = [CASE["structure"]["components"][0] | {"id": f"P{n}"} for n in range(len(readings_mm))]
    readings = [{"location": f"P{n}", "thickness_mm": mm} for n, mm in enumerate(readings_mm)]
    return CASE["structure"] | {"components": plates}, {
        "campaigns": [CASE["campaign"] | {"readings": readings}]
    }


def posterior_of(readings_mm, **request):
    return analyse(*surveyed(readings_mm), {"seed": 1} | request).posterior


@pytest.mark.long
def test_one_reading_with_an_unknown_bias():
    posterior = posterior_of([11.6], ages_years=[16, 18, 20])
    for point, exact in zip(posterior.curve, CASE["pf"].values(), strict=True):
        assert point.status == "converged"
        assert point.pf == close_to(exact, 0.02 + 3 * point.cov)
    assert 0.1 < posterior.biases[0].bias_mm.std < 0.3


@pytest.mark.long
def test_precise_readings_under_one_bias():
    readings_mm, ages = [11.6, 11.9, 11.8], [18, 20]
    exact = exact_curve(readings_mm, ages)
    curves = [
        posterior_of(readings_mm, ages_years=ages, max_samples=2_000_000, seed=seed).curve
        for seed in range(1, 7)
    ]
    pf = np.array([[point.pf for point in curve] for curve in curves])
    low, high = np.array([[point.pf_interval for point in curve] for curve in curves]).transpose(2, 0, 1)
    assert pf.mean(axis=0) == close_to(exact, rel=0.1)
    # Of twelve 95% intervals, fewer than nine hold once in 450 runs.
    assert np.sum((low < exact) & (exact < high)) >= 9
    assert np.all(high < 10 * exact)


@pytest.mark.long
def test_a_plan_reaches_the_same_tail():
    readings_mm, ages = [11.6, 11.9, 11.8], [18, 20, 30]
    request = {"type": "intervals", "intervals_years": [10], "assumption": "renew", "ages_years": ages}
    plans = [plan(*surveyed(readings_mm), request | {"seed": seed}) for seed in range(1, 7)]
    pf = np.array([[point.pf for point in each.without_inspections] for each in plans])
    assert pf.mean(axis=0) == close_to(exact_curve(readings_mm, ages), rel=0.1)
