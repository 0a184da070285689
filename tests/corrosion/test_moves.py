"""Each Markov move of a corrosion field, alone, against a posterior that is sampled exactly by rejection."""

import numpy as np
import pytest

from tests.corrosion.truths import lognormal_values
from tests.corrosion.updating import plates
from tests.invariance import MAX_DRIFT, by_rejection, drift, share_moved
from tests.kinds.hull import tanker
from wastage import AnalysisRequest, Evidence
from wastage.corrosion.field.likelihood import Likelihood
from wastage.corrosion.field.model import CorrosionField
from wastage.corrosion.laws.tables import COATING_LIFE, MARGIN, SCALE
from wastage.corrosion.updating import moves
from wastage.corrosion.updating.blocks import Blocks
from wastage.corrosion.updating.hmc import BlockSampler

DRAWS, SWEEPS = 2000, 3
SWEEP_NAMES = ("redraw_sweep", "shift_sweep", "slide_sweep", "hamiltonian_sweep")
AGE_YEARS, ERROR_MM, GAUGED_MM = 15, 0.7, (12.0, 14.0)
# A slide's Jacobian varies with the margin alone, so a narrow margin would hide a wrong one.
MARGIN_COV = 0.8
LAW = tanker.linear_law(0.34) | {"margin_mm": tanker.lognormal(1, MARGIN_COV)}


class Target:
    """Two plates in cells of their own: each is a block that can slide, under a frame that can shift."""

    def __init__(self, inverse_temperature):
        structure = plates(LAW, 2, {"model": "hierarchical", "frame": 0.15}, spacing_m=1)
        readings = [{"location": f"P{index}", "thickness_mm": mm} for index, mm in enumerate(GAUGED_MM)]
        evidence = Evidence(
            campaigns=[{"age_years": AGE_YEARS, "error_std_mm": ERROR_MM, "readings": readings}]
        )
        self.field = CorrosionField(structure, evidence, AnalysisRequest())
        self.likelihood, rng = Likelihood(self.field), np.random.default_rng(1)
        prior = self.likelihood.network.from_normal(rng.standard_normal((40 * DRAWS, self.field.measured)))
        self.draws = by_rejection(prior, inverse_temperature * self.log_likelihood(prior), rng)[:DRAWS]
        assert len(self.draws) == DRAWS

    def log_likelihood(self, x):
        margin, coating, rate = (
            lognormal_values(mean, cov, x[:, self.field.variables[:, slot]])
            for slot, mean, cov in ((MARGIN, 1, MARGIN_COV), (COATING_LIFE, 5, 0.4), (SCALE, 0.34, 0.5))
        )
        thickness_mm = np.maximum(15 + margin - rate * np.maximum(AGE_YEARS - coating, 0), 0.1)
        return -np.sum(((thickness_mm - GAUGED_MM) / ERROR_MM) ** 2, axis=1) / 2

    def moved(self, name, inverse_temperature, monkeypatch):
        """By the sampler, with its other moves switched off."""
        for other in set(SWEEP_NAMES) - {name}:
            monkeypatch.setattr(moves, other, lambda *arguments: 0.0)
        sampler = BlockSampler(Blocks(self.likelihood), np.random.default_rng(2))
        sampler._inverse_temperature = inverse_temperature
        sampler._fit_approximation(self.draws[None, :8])
        sampler._sliding = sampler._lone_sites
        after = np.empty_like(self.draws)
        for index, draw in enumerate(self.draws):
            sampler._states[0] = draw
            sampler._advance(0, after[index : index + 1], thin=SWEEPS, gain=0.0)
        return after


@pytest.mark.parametrize("inverse_temperature", [1.0, 0.3])
@pytest.mark.parametrize("name", SWEEP_NAMES)
def test_a_move_leaves_the_posterior_invariant(name, inverse_temperature, monkeypatch):
    target = Target(inverse_temperature)
    after = target.moved(name, inverse_temperature, monkeypatch)
    assert share_moved(target.draws, after) > 0.7
    assert drift(target.draws, after, target.log_likelihood) < MAX_DRIFT


def test_the_check_sees_a_move_with_a_slightly_wrong_target(monkeypatch):
    target = Target(1.0)
    after = target.moved("hamiltonian_sweep", 0.7, monkeypatch)
    assert drift(target.draws, after, target.log_likelihood) > MAX_DRIFT
