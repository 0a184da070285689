"""Values sorted into a few classes of colour, so that a drawing needs one path for each class."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from service.report.charts import Axis

SHADES = 7


@dataclass(frozen=True)
class ColourScale:
    palette: str
    """The stem of its CSS classes, which run from 0, the palest, to `SHADES - 1`."""
    edges: list[float]
    """The boundaries between classes, rising."""
    unit: str

    @classmethod
    def up_to(cls, palette: str, values: Sequence[float], unit: str) -> "ColourScale":
        """Round steps from zero. The last class is open, so that one outlier does not pale all the rest."""
        ordered = sorted(values)
        top = ordered[int(0.98 * (len(ordered) - 1))]
        axis = Axis.spanning("", [0.0, max(top if top > 0 else ordered[-1], 0.0)], steps=SHADES)
        return cls(palette, [axis.step * index for index in range(1, round(axis.high / axis.step))], unit)

    def style(self, value: float) -> str:
        return self._style(bisect_right(self.edges, value))

    @property
    def legend(self) -> list[tuple[str, str]]:
        edges = [f"{edge:.3g}" for edge in self.edges]
        labels = [f"<{edges[0]}", *(f"{low}–{high}" for low, high in pairwise(edges)), f"≥{edges[-1]}"]
        return [(self._style(index), label + self.unit) for index, label in enumerate(labels)]

    def _style(self, index: int) -> str:
        return f"{self.palette}{round(index * (SHADES - 1) / len(self.edges))}"
