"""The posterior of independent components, by sampling-importance-resampling.

The weighted samples behind a component's curve have the weights w = prior · likelihood / proposal. Resampled
by w they are posterior draws, and the mean of w is the component's evidence. No chain has to mix, so two
modes or the sharp edge of a finding do no harm.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from wastage.core.records import Diagnostics
from wastage.corrosion.updating.posterior import BATCH, Batch, Posterior
from wastage.kinds.plating.estimation.sampling import Resample
from wastage.kinds.plating.estimation.service_lives import ServiceLives

# As many draws as the chains give by default; half as many where they would take over 24 MB.
_DRAWS, _MANY_VARIABLES = 2048, 3000


class ResampledPosterior(Posterior):
    def __init__(self, lives: ServiceLives) -> None:
        super().__init__(lives.field)
        self.updating = "importance_sampling"
        self.draw_count = _DRAWS if self.field.measured <= _MANY_VARIABLES else _DRAWS // 2
        self._draws = np.zeros((self.draw_count, self.field.measured), np.float32)
        self._informed = lives.informed
        self._log_evidences, self._variances, self._effective_sizes = np.zeros((3, lives.informed.size))

    def record(self, found: Resample) -> None:
        """Take in some units, in place of any earlier samples of theirs."""
        measured = found.variables < self.field.measured
        self._draws[:, found.variables[measured]] = found.x[:, measured]
        self._log_evidences[found.units], self._variances[found.units] = (
            found.log_mass,
            found.log_mass_variance,
        )
        self._effective_sizes[found.units] = found.effective
        self.diagnostics = Diagnostics(ess=self._effective_sizes[self._informed].min(), draws=self.draw_count)

    def log_evidence(self) -> tuple[float, float]:
        """With its standard error. The logarithm of a mean runs low by half its variance, which adds up."""
        variance = float(self._variances[self._informed].sum())
        total = float(self._log_evidences[self._informed].sum()) + self.field.observations.log_constant
        return total + variance / 2, math.sqrt(variance)

    def batches(self) -> Iterator[Batch]:
        for number in count():
            cluster = number % (self.draw_count // BATCH)
            yield Batch(self._draws[cluster * BATCH : (cluster + 1) * BATCH].astype(float), cluster)
