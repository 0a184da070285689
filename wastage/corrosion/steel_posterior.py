"""The corrosion field of a steel structure and its posterior, under the stated model or a learnt one."""

import numpy as np

from wastage.core.evidence import Evidence
from wastage.core.progress import Progress
from wastage.core.request import AnalysisRequest
from wastage.corrosion.field.model import CorrosionField
from wastage.corrosion.learning.choice import learns
from wastage.corrosion.structure import SteelStructure
from wastage.corrosion.updating.posterior import Posterior, update
from wastage.corrosion.updating.whole_field_posterior import WholeFieldPosterior, has_large_field


def field_of(structure: SteelStructure, evidence: Evidence, request: AnalysisRequest) -> CorrosionField:
    if not learns(structure, request):
        return CorrosionField(structure, evidence, request)
    # The learnt model's code takes a tenth of a second to import, which a short run should not pay.
    from wastage.corrosion.learning.field import LearntField

    return LearntField(structure, evidence, request)


def posterior_of(
    field: CorrosionField, request: AnalysisRequest, rng: np.random.Generator, progress: Progress
) -> Posterior:
    """Joint draws of all the steel, given the field's evidence."""
    if field.learns:
        from wastage.corrosion.learning.field import LearntField
        from wastage.corrosion.learning.posterior import LearntPosterior, LearntPrior

        assert isinstance(field, LearntField)
        return LearntPosterior(field, rng, progress) if field.measured else LearntPrior(field)
    if request.updating != "bus" and request.method != "subset_simulation" and has_large_field(field):
        return WholeFieldPosterior(field, rng, progress)
    return update(field, request, rng, progress)
