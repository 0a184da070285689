"""True corrosion drawn from the prior with dense matrices, sharing no code with the product's field."""

import numpy as np


def correlation(parts, dependence):
    """The hierarchical correlation of Kim and Straub, written out."""

    def same(field):
        values = np.array([str(getattr(part, field)) for part in parts])
        return values[:, None] == values

    y, z = np.array([part.position_m for part in parts]).T
    distance = np.hypot((y[:, None] - y) / dependence.length_y_m, (z[:, None] - z) / dependence.length_z_m)
    own = dependence.element_type - dependence.cell + (1 - dependence.element_type) * np.exp(-distance)
    in_cell = dependence.cell - dependence.frame + same("element_type") * own
    return same("frame") * (dependence.frame + same("cell") * in_cell)


def lognormal_values(mean, cov, z):
    sigma = np.sqrt(np.log1p(np.square(cov)))
    return mean * np.exp(sigma * z - sigma**2 / 2)


class Truths:
    """For a structure with linear laws, lognormal parameters and hierarchical dependence."""

    def __init__(self, structure):
        self.structure = structure
        self.design_mm = np.array([part.thickness_mm for part in structure.parts])
        matrix = correlation(structure.parts, structure.dependence)
        self._factor = np.linalg.cholesky(matrix + 1e-10 * np.eye(len(matrix)))

    def draw(self, rng):
        """Margin, coating life and rate, each by part."""
        values = []
        for field in ("margin_mm", "coating_life_years", "rate_mm_per_year"):
            laws = [getattr(self.structure.corrosion[part.group], field) for part in self.structure.parts]
            mean, cov = np.array([(law.mean, law.cov) for law in laws]).T
            values.append(lognormal_values(mean, cov, self._factor @ rng.standard_normal(len(laws))))
        return np.array(values)

    def thickness_mm(self, truth, age_years):
        margin, coating, rate = truth
        return np.maximum(self.design_mm + margin - rate * np.maximum(age_years - coating, 0), 0.1)

    def survey(self, truth, age_years, parts, error_std_mm, rng):
        gauged = self.thickness_mm(truth, age_years)[parts] + error_std_mm * rng.standard_normal(len(parts))
        readings = [
            {"location": self.structure.parts[part].location, "thickness_mm": float(value)}
            for part, value in zip(parts, gauged, strict=True)
            if value > 0
        ]
        return {"age_years": age_years, "error_std_mm": error_std_mm, "readings": readings}
