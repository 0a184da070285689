"""Line charts, laid out in percentages so that the lines stretch with the page and the text does not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from service.report import wording

# Lines are drawn in a square of this side, which the browser stretches over the plot area.
SIDE = 1000
MAX_DOTTED_POINTS = 12


@dataclass(frozen=True)
class Series:
    label: str
    style: str
    """Its CSS classes."""
    xs: Sequence[float]
    ys: Sequence[float | None]
    """None leaves a gap."""
    band: Sequence[tuple[float, float]] = ()
    doubtful: Sequence[tuple[float, float]] = ()
    """Points drawn as open circles."""


@dataclass(frozen=True)
class Rule:
    """Straight lines across the plot, at given values of one axis."""

    label: str
    style: str
    xs: Sequence[float] = ()
    ys: Sequence[float] = ()


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    step: float

    @classmethod
    def spanning(cls, title: str, values: Sequence[float], steps: int = 6) -> "Axis":
        """Round limits and a round step that hold all the values."""
        low, high = min(values, default=0.0), max(values, default=1.0)
        if high - low <= max(1e-9 * abs(high), 1e-290):
            margin = 0.1 * abs(high) if abs(high) > 1e-290 else 1.0
            low, high = (low - margin if low else 0.0), high + margin
        rough = (high - low) / steps
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough * (1 - 1e-9))
        return cls(title, math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step, step)

    def share(self, value: float) -> float:
        """Values far outside, infinite ones too, stop a little past the edge, where they are clipped."""
        return min(max((value - self.low) / (self.high - self.low), -1.0), 2.0)

    def holds(self, value: float) -> bool:
        """With a hair to spare: a survey on the 25th anniversary is at age 25.002."""
        return -0.002 <= self.share(value) <= 1.002

    @property
    def ticks(self) -> list[tuple[float, str]]:
        indices = range(round(self.low / self.step), round(self.high / self.step) + 1)
        return [(self.share(index * self.step), self._label(index * self.step)) for index in indices]

    def _label(self, value: float) -> str:
        if self.step < 1e-3 or self.step >= 1e6:
            return wording.number(value, 2)
        return f"{value:,.{max(-math.floor(math.log10(self.step) + 1e-9), 0)}f}".replace("-", "−")


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    rules: Sequence[Rule] = ()
    note: str = ""

    @classmethod
    def fitted(
        cls,
        title: str,
        x_title: str,
        y_title: str,
        series: Sequence[Series],
        rules: Sequence[Rule] = (),
        note: str = "",
    ) -> "Chart":
        """A chart whose axes hold every point, and zero on the vertical one."""
        xs = [x for line in series for x in line.xs]
        ys = [y for line in series for y in line.ys if y is not None]
        return cls(title, Axis.spanning(x_title, xs), Axis.spanning(y_title, [0.0, *ys]), series, rules, note)

    def line_path(self, series: Series) -> str:
        commands, pen_down = [], False
        for x, y in zip(series.xs, series.ys, strict=True):
            if y is not None:
                commands.append(("L" if pen_down else "M") + self._place(x, y))
            pen_down = y is not None
        return "".join(commands)

    def band_path(self, series: Series) -> str:
        pairs = list(zip(series.xs, series.band, strict=True))
        outline = [(x, low) for x, (low, _) in pairs] + [(x, high) for x, (_, high) in reversed(pairs)]
        return "M" + "L".join(self._place(x, y) for x, y in outline) + "Z"

    def dots(self, series: Series) -> list[tuple[float, float, bool]]:
        """Percent from the left and from the top, and whether the point is doubtful."""
        few = len(series.xs) <= MAX_DOTTED_POINTS
        plain = [(x, y) for x, y in zip(series.xs, series.ys, strict=True) if few and y is not None]
        return [
            (round(100 * self.x.share(x), 2), round(100 - 100 * self.y.share(y), 2), doubtful)
            for points, doubtful in ((plain, False), (series.doubtful, True))
            for x, y in points
            if self.y.holds(y)
        ]

    def rule_path(self, rule: Rule) -> str:
        upright = [
            f"M{min(SIDE * self.x.share(x), SIDE - 1):.0f} 0V{SIDE}" for x in rule.xs if self.x.holds(x)
        ]
        level = [f"M0 {SIDE * (1 - self.y.share(y)):.0f}H{SIDE}" for y in rule.ys if self.y.holds(y)]
        return "".join(dict.fromkeys(upright + level))

    def _place(self, x: float, y: float) -> str:
        return f"{SIDE * self.x.share(x):.1f} {SIDE * (1 - self.y.share(y)):.1f}"
