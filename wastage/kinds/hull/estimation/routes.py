"""Far routes to failure: ordinary steel and ordinary loads, but one frame wasting away.

A skewed rate that many parts share makes capacity fall ever faster as that rate rises. At a young age, the
states that fail then lie in two places: near the mean, with weak steel under extreme loads, which a linear
model finds; and three to seven standard deviations out, which it cannot see, and which can hold nearly all of
the probability. At an old age the two are one. So each route is found at an old age, and followed back.

Groups can also stand in for each other: fast plating with ordinary longitudinals fails as well as the
reverse. The failing states thus lie along an arc, and beside the steepest route there is one that leans
toward each of the groups that matter most. Under a learnt model the arc runs from one very bad space to a
ship that is bad all over, so routes lean toward each leading space, and toward the ship.

A route is a line through the mean. Along it, failing states have the density φ(d) P(failure | Mu(d)). What
that has in excess of the linear model is where samples must go.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wastage.corrosion.laws.tables import SCALE
from wastage.corrosion.updating.posterior import Posterior
from wastage.kinds.hull.estimation.girder import Girder, Slope
from wastage.kinds.hull.estimation.linearisation import Response, respond
from wastage.numerics.arrays import Floats
from wastage.numerics.threads import map_threads

# Where a line is probed, in standard deviations. Beyond the last lies less than 1e-17.
DISTANCES = np.arange(0.0, 8.75, 0.5)
_LOG_MASS = -(DISTANCES**2) / 2 + np.log(DISTANCES[1] / np.sqrt(2 * np.pi))

# Routes start at this age, or at the last one asked for if that is later. Each step back lengthens them by
# half a standard deviation or so.
_OLD_AGE_YEARS, _AGE_RATIO, _MAX_AGES = 40.0, 0.8, 40
# States to probe a line with. More of them steady its direction.
_PROBE_STATES = 4
# So many groups get a route of their own, on which the other groups count for the second number.
_LEANING_GROUPS, _OTHER_GROUPS = 3, 0.3
# On a space's route, the variables of the whole ship count for this much.
_SHIP_BESIDE_A_SPACE = 0.5
_SAME_LINE_COSINE = 0.95
# Shifts near the mean cover the linear model only up to this distance, since they serve all frames at once.
_COVERED_DISTANCE = 1.0
# A place needs samples of its own if it holds this share of a pf, and would otherwise add the second number
# to the squared c.o.v. of a sample. A route is followed down to a much fainter share, because a line that is
# a little off understates it by far.
_LEAST_SHARE, _LEAST_VARIANCE, _FAINTER = 5e-4, 0.005, 100.0
# Under a curved posterior a line understates a minor route tenfold or more: one probed at 0.2% of a bulk
# carrier's pf held some 3%. So there, a route's share is raised to this power.
_CURVED_SHARE_POWER = 0.6


@dataclass(frozen=True)
class Route:
    """One line, as probed at one age."""

    frame: int
    mode: int
    emphasis: Floats | float
    """How it leans: the weight of each part and column of the field's variables in its gradient."""
    by_variable: Floats
    """The gradient of the loss of capacity, which gave the line."""
    line: Response
    log_near: float = -np.inf
    """The log of the probability that the linear model accounts for."""
    log_excess: Floats | None = None
    """The log of the further probability at each of `DISTANCES`."""


class RouteFinder:
    def __init__(self, girder: Girder, posterior: Posterior, states: Floats, materials: Floats) -> None:
        """`states` are antithetic pairs. `materials` is the move that goes with each mode's routes."""
        self._girder, self._posterior, self._states, self._materials = girder, posterior, states, materials
        # On a ridge, the loss at the survey is fixed and the rate alone says what follows. A line that also
        # led to early breakdowns would draw chains to the far end, where the steel is slow and sound.
        self._is_steered = (girder.field.column_slots == SCALE) | (not posterior.is_curved)

    def shares(self, ages_years: list[float]) -> list[tuple[Route, Floats]]:
        """Routes at ages near those given, each with its share of that age's and mode's pf by distance.

        The share is zero at places that need no samples.
        """
        positive = np.array([age for age in ages_years if age > 0])
        modes = range(len(self._girder.modes) if positive.size else 0)
        return [
            pair for found in map_threads(lambda mode: self._follow(mode, positive), modes) for pair in found
        ]

    def _follow(self, mode: int, ages_years: Floats) -> list[tuple[Route, Floats]]:
        grid = max(ages_years[-1], _OLD_AGE_YEARS) * _AGE_RATIO ** np.arange(_MAX_AGES)
        found = []
        routes: list[Route] = []
        for step, age in enumerate(grid[grid > _AGE_RATIO * ages_years[0]]):
            if not (step and self._girder.only_thins(age, grid[step - 1])):
                routes = self._starts(mode, age)
            shares = _with_shares(
                _distinct([self._probed(self._turned(route, age), age) for route in routes])
            )
            if self._posterior.is_curved:
                shares = [(route, _with_doubt(share)) for route, share in shares]
            routes = [route for route, share in shares if _needed(_FAINTER * share).any()]
            if np.abs(np.log(ages_years / age)).min() < -np.log(_AGE_RATIO):
                found += [(route, _needed(share)) for route, share in shares if _needed(share).any()]
        return found

    def _starts(self, mode: int, age_years: float) -> list[Route]:
        girder, frames = self._girder, range(len(self._girder.capacity.sections))
        slopes = [girder.slope(self._states, age_years, mode, frame) for frame in frames]
        steepest = [
            self._probed(self._along(slopes[each], each, mode, 1.0, age_years), age_years) for each in frames
        ]
        routes = [route for route, share in _with_shares(steepest) if _needed(_FAINTER * share).any()]
        for frame in [route.frame for route in routes]:
            for emphasis in self._leanings(slopes[frame]):
                routes.append(
                    self._probed(self._along(slopes[frame], frame, mode, emphasis, age_years), age_years)
                )
        return routes

    def _leanings(self, slope: Slope) -> list[Floats]:
        field = self._girder.field
        by_rate = np.abs(slope.by_parameter[:, field.column_slots == SCALE]).sum(axis=1)
        weight = np.bincount(field.rate_groups, by_rate)
        leading = np.argsort(-weight)[: min(_LEANING_GROUPS, np.count_nonzero(weight))]
        local = np.where(field.is_ship_wide, _SHIP_BESIDE_A_SPACE, 1.0)
        leanings = [
            np.outer(np.where(field.rate_groups == each, 1.0, _OTHER_GROUPS), local) for each in leading
        ]
        if field.is_ship_wide.any():
            leanings.append(np.where(field.is_ship_wide, 1.0, _OTHER_GROUPS))
        return leanings

    def _along(
        self, slope: Slope, frame: int, mode: int, emphasis: Floats | float, age_years: float
    ) -> Route:
        by_variable = np.zeros(self._girder.dimension)
        gradient = self._girder.field.gather(slope.by_parameter * emphasis * self._is_steered, age_years)
        by_variable[: gradient.size] = -gradient
        return Route(frame, mode, emphasis, by_variable, respond(self._girder, self._posterior, by_variable))

    def _on_line(self, route: Route, distances: Floats, count: int) -> Floats:
        """Shape (states, distances, variables). Each state keeps all but its own place along the line."""
        states = self._states[:count]
        own = (states - self._states.mean(axis=0)) @ route.by_variable / route.line.std
        moves = (distances - own[:, None])[:, :, None] * route.line.state
        moves += (states + self._materials[route.mode])[:, None]
        return np.asarray(moves)

    def _turned(self, route: Route, age_years: float) -> Route:
        """The steepest line at the place where the route was last found, favouring the farther of two."""
        assert route.log_excess is not None
        distance = DISTANCES[[np.argmax(route.log_excess + DISTANCES)]]
        states = self._on_line(route, distance, len(self._states))[:, 0]
        slope = self._girder.slope(states, age_years, route.mode, route.frame)
        return (
            self._along(slope, route.frame, route.mode, route.emphasis, age_years)
            if slope.by_variable.any()
            else route
        )

    def _probed(self, route: Route, age_years: float) -> Route:
        girder = self._girder
        states = self._on_line(route, DISTANCES, _PROBE_STATES).reshape(-1, girder.dimension)
        capacity = girder.capacities_mnm(states, np.array([age_years]), route.mode, route.frame)
        log_chance = girder.demand.log_failure_probability(capacity.reshape(_PROBE_STATES, -1), route.mode)
        log_chance = special.logsumexp(log_chance, axis=0)
        rise = np.clip((log_chance[1] - log_chance[0]) / DISTANCES[1], 0.0, _COVERED_DISTANCE)
        unexplained = -np.expm1(np.minimum(log_chance[0] + rise * DISTANCES - log_chance, -1e-12))
        log_excess = log_chance + np.log(unexplained) + _LOG_MASS
        return replace(route, log_near=log_chance[0] + rise**2 / 2, log_excess=log_excess)


def _with_doubt(share: Floats) -> Floats:
    return np.asarray(share * max(share.sum(), 1e-300) ** (_CURVED_SHARE_POWER - 1))


def _needed(share: Floats) -> Floats:
    return np.where((share > _LEAST_SHARE) & (share**2 > _LEAST_VARIANCE * np.exp(_LOG_MASS)), share, 0.0)


def _with_shares(routes: list[Route]) -> list[tuple[Route, Floats]]:
    """Every line passes through the mean, so what lies near it counts once."""
    if not routes:
        return []
    log_excess = np.array([route.log_excess for route in routes])
    log_pf = np.logaddexp(max(route.log_near for route in routes), special.logsumexp(log_excess))
    return list(zip(routes, np.exp(log_excess - log_pf), strict=True))


def _distinct(routes: list[Route]) -> list[Route]:
    """Of routes that have run together, the likelier. Frames that corrode alike so share their routes."""
    kept: list[Route] = []
    for route, _ in sorted(_with_shares(routes), key=lambda pair: -pair[1].sum()):
        if all(other.line.tilt @ route.line.normal < _SAME_LINE_COSINE for other in kept):
            kept.append(route)
    return kept
