"""The compiled loops of a slab. They share one file because each calls the failure time.

A point of the slab is four standard normal values, in the order diffusion, surface chloride, cover and
tensile strength. Failure comes sooner as the first two rise and as the last two fall.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wastage.arrays import Bools, Floats, Ints, compiled, inlined

FIELD_COUNT = 4
DIFFUSION, SURFACE, COVER, TENSILE = range(FIELD_COUNT)
TOWARDS_FAILURE = np.array([1.0, 1.0, -1.0, -1.0])
NEVER_YEARS = 1e30

Point = tuple[float, float, float, float]
# The first node of evenly spaced ones, and the nodes per unit.
Axis = tuple[float, float]

_LINE_REACH = 80.0
_LINE_STEP = 0.3
_MAX_LINE_STEPS = 150
_MAX_SHRINKS = 60


class Table(NamedTuple):
    """The chain from a point's four values to the age at which its crack reaches one width."""

    logs: Floats
    """By field and normal value: ln of the diffusion in mm²/year, chloride, cover and tensile strength."""
    normal_axis: Axis
    log_critical: float
    depth_per_excess: Floats
    """By excess, ln(surface / critical chloride): the threshold depth over the excess."""
    fine_excess_axis: Axis
    log_charge: Floats
    """By ln cover and ln tensile strength: ln of the charge that opens the crack."""
    cover_axis: Axis
    tensile_axis: Axis
    log_propagation: Floats
    """By excess, ln initiation time and ln charge: ln of the years of corrosion that pass this charge."""
    excess_axis: Axis
    initiation_axis: Axis
    charge_axis: Axis


class SiteData(NamedTuple):
    """What was seen at each observed point."""

    cover_mm: Floats
    cover_weight: Floats
    """One over the error of `cover_mm`; zero where the cover was not measured."""
    first_chloride: Ints
    """A site's rows of `chlorides` run from its entry here to the next site's."""
    chlorides: Floats
    """Rows of depth / (2 sqrt(age)), content, and one over its error."""
    sound_until_years: Floats
    cracked_by_years: Floats


class SiteModel(NamedTuple):
    """The prior of the values at the sites, and a Gaussian likeness of each site's data to propose from."""

    informed: Bools
    """By field and site: whether the data depend on this value. The other values are kept independent."""
    precision: Floats
    factor: Floats
    """By field: a matrix whose product with its transpose is the covariance."""
    curvature: Floats
    """By site: H of the likeness -z H z / 2 + b z."""
    slope: Floats
    """By site: b."""
    step_factor: Floats
    """By site: the factor of its covariance given the other sites and the likeness. Of its columns, only
    the first changes the age at failure, to first order."""


class Line(NamedTuple):
    """One cell, and a direction in which it moves towards failure along with the sites."""

    kriging: Floats
    """By field and site: the weights that give the cell's mean."""
    residual_std: Floats
    site_shift: Floats
    site_pull: Floats
    """The precision times `site_shift`."""
    residual_shift: Floats
    moving: Ints
    """The sites whose shift is not zero."""


@inlined
def _locate(value: float, axis: Axis, nodes: int) -> tuple[int, float]:
    place = min(max((value - axis[0]) * axis[1], 0.0), nodes - 1.0)
    index = min(int(place), nodes - 2)
    return index, place - index


@inlined
def _mix(low: float, high: float, share: float) -> float:
    return low + (high - low) * share


@inlined
def _log_value(table: Table, field: int, normal: float) -> float:
    node, share = _locate(normal, table.normal_axis, table.logs.shape[1])
    return _mix(table.logs[field, node], table.logs[field, node + 1], share)


@inlined
def _failure_years(table: Table, point: Point) -> float:
    excess = _log_value(table, SURFACE, point[SURFACE]) - table.log_critical
    if excess <= 1e-12:
        # Still graded, so that a search can find its way out.
        return NEVER_YEARS * (1 - excess) ** 20
    log_cover = _log_value(table, COVER, point[COVER])
    i, p = _locate(excess, table.fine_excess_axis, len(table.depth_per_excess))
    depth = excess * _mix(table.depth_per_excess[i], table.depth_per_excess[i + 1], p)
    log_initiation = 2 * (log_cover - math.log(2 * depth)) - _log_value(table, DIFFUSION, point[DIFFUSION])

    q = table.log_charge
    i, p = _locate(log_cover, table.cover_axis, q.shape[0])
    j, r = _locate(_log_value(table, TENSILE, point[TENSILE]), table.tensile_axis, q.shape[1])
    log_charge = _mix(_mix(q[i, j], q[i, j + 1], r), _mix(q[i + 1, j], q[i + 1, j + 1], r), p)

    t = table.log_propagation
    i, p = _locate(excess, table.excess_axis, t.shape[0])
    j, r = _locate(log_initiation, table.initiation_axis, t.shape[1])
    k, s = _locate(log_charge, table.charge_axis, t.shape[2])
    low = _mix(_mix(t[i, j, k], t[i, j, k + 1], s), _mix(t[i, j + 1, k], t[i, j + 1, k + 1], s), r)
    i += 1
    high = _mix(_mix(t[i, j, k], t[i, j, k + 1], s), _mix(t[i, j + 1, k], t[i, j + 1, k + 1], s), r)
    return math.exp(log_initiation) + math.exp(_mix(low, high, p))


@inlined
def _column(values: Floats, index: int) -> Point:
    return values[0, index], values[1, index], values[2, index], values[3, index]


@inlined
def _along(start: Point, way: Point, distance: float) -> Point:
    return (
        start[0] + distance * way[0],
        start[1] + distance * way[1],
        start[2] + distance * way[2],
        start[3] + distance * way[3],
    )


@inlined
def _point(values: Floats) -> Point:
    return values[0], values[1], values[2], values[3]


@compiled
def failure_years(table: Table, points: Floats) -> Floats:
    """The age at failure of each column of `points`; at least `NEVER_YEARS` where corrosion never starts."""
    years = np.empty(points.shape[1])
    for index in range(len(years)):
        years[index] = _failure_years(table, _column(points, index))
    return years


@compiled
def distances_to_failure(table: Table, starts: Floats, direction: Floats, age_years: float) -> Floats:
    """How far each column of `starts` must move along `direction` to have failed by this age."""
    distances = np.empty(starts.shape[1])
    for index in range(len(distances)):
        distance, step = 0.0, _LINE_REACH / 2
        while step > 1e-6:
            failed = (
                _failure_years(table, _along(_column(starts, index), _point(direction), distance))
                <= age_years
            )
            distance += -step if failed else step
            step /= 2
        distances[index] = distance
    return distances


@compiled
def _log_likelihood(table: Table, data: SiteData, site: int, point: Point, heat: float) -> float:
    """With `heat` below 1 measurements count for less, and a crack observation can be broken at a price."""
    total = 0.0
    sound, cracked = data.sound_until_years[site], data.cracked_by_years[site]
    if sound > 0 or cracked < np.inf:
        years = _failure_years(table, point)
        if not sound < years <= cracked:
            if heat >= 1:
                return -np.inf
            total -= 1e4 * heat / (1 - heat) * math.log(max(sound / years, years / cracked))
    if data.cover_weight[site] > 0:
        miss = math.exp(_log_value(table, COVER, point[COVER])) - data.cover_mm[site]
        total -= heat * (miss * data.cover_weight[site]) ** 2 / 2
    if data.first_chloride[site] < data.first_chloride[site + 1]:
        surface = math.exp(_log_value(table, SURFACE, point[SURFACE]))
        slowness = math.exp(-_log_value(table, DIFFUSION, point[DIFFUSION]) / 2)
        for row in range(data.first_chloride[site], data.first_chloride[site + 1]):
            miss = surface * math.erfc(data.chlorides[row, 0] * slowness) - data.chlorides[row, 1]
            total -= heat * (miss * data.chlorides[row, 2]) ** 2 / 2
    return total


@inlined
def _conditional_mean(model: SiteModel, values: Floats, field: int, site: int) -> float:
    """Under the prior, given the other sites."""
    if not model.informed[field, site]:
        return 0.0
    total = 0.0
    for other in range(values.shape[1]):
        total += model.precision[field, site, other] * values[field, other]
    return float(values[field, site] - total / model.precision[field, site, site])


@inlined
def _shrink(low: float, high: float, angle: float, uniform: float) -> tuple[float, float, float]:
    """The bracket of a slice step after a refused angle, and the next angle to try."""
    low, high = (angle, high) if angle < 0 else (low, angle)
    return low, high, _mix(low, high, uniform)


@compiled
def _reflect_sites(
    table: Table, data: SiteData, model: SiteModel, values: Floats, likelihoods: Floats, rng: Generator
) -> None:
    """Mirror each site about its conditional mean under the likeness, and accept by the true likelihood."""
    pull, moves, proposal = np.empty(FIELD_COUNT), np.empty(FIELD_COUNT), np.empty(FIELD_COUNT)
    for site in range(len(likelihoods)):
        stiffest = 1.0
        for f in range(FIELD_COUNT):
            own = model.precision[f, site, site]
            pull[f] = own * (_conditional_mean(model, values, f, site) - values[f, site])
            pull[f] += model.slope[site, f]
            for g in range(FIELD_COUNT):
                pull[f] -= model.curvature[site, f, g] * values[g, site]
            stiffest = max(stiffest, own)
        # The more a site is tied to its neighbours, the nearer the step comes to a pure reflection.
        keep = 0.25 / math.sqrt(stiffest) - 1
        for axis in range(FIELD_COUNT):
            moves[axis] = math.sqrt(1 - keep**2) * rng.standard_normal()
            for f in range(FIELD_COUNT):
                moves[axis] += (1 - keep) * model.step_factor[site, f, axis] * pull[f]
        # A crack observation often refuses the first axis. Trying it apart lets the other three carry on.
        split = 1 if data.sound_until_years[site] > 0 or data.cracked_by_years[site] < np.inf else 0
        for part in range(1 - split, 2):
            for f in range(FIELD_COUNT):
                proposal[f] = values[f, site]
                for axis in range(split * part, FIELD_COUNT if part else 1):
                    proposal[f] += model.step_factor[site, f, axis] * moves[axis]
            likelihood = _log_likelihood(table, data, site, _point(proposal), 1.0)
            gain = likelihood - likelihoods[site]
            for f in range(FIELD_COUNT):
                gradient = model.slope[site, f]
                for g in range(FIELD_COUNT):
                    gradient -= model.curvature[site, f, g] * (proposal[g] + values[g, site]) / 2
                gain -= gradient * (proposal[f] - values[f, site])
            if gain >= 0 or gain > -rng.exponential():
                likelihoods[site] = likelihood
                for f in range(FIELD_COUNT):
                    values[f, site] = proposal[f]


@compiled
def _slice_sites(
    table: Table,
    data: SiteData,
    model: SiteModel,
    values: Floats,
    likelihoods: Floats,
    heat: float,
    rng: Generator,
) -> None:
    """An elliptical slice step (Murray, Adams and MacKay, 2010) for each site in turn."""
    mean, swing, proposal = np.empty(FIELD_COUNT), np.empty(FIELD_COUNT), np.empty(FIELD_COUNT)
    for site in range(len(likelihoods)):
        for f in range(FIELD_COUNT):
            mean[f] = _conditional_mean(model, values, f, site)
            swing[f] = rng.standard_normal() / math.sqrt(model.precision[f, site, site])
        level = _log_likelihood(table, data, site, _column(values, site), heat)
        likelihoods[site], level = level, level - rng.exponential()
        angle = 2 * math.pi * rng.random()
        low, high = angle - 2 * math.pi, angle
        for _ in range(_MAX_SHRINKS):
            for f in range(FIELD_COUNT):
                proposal[f] = _mix(mean[f], values[f, site], math.cos(angle)) + swing[f] * math.sin(angle)
            likelihood = _log_likelihood(table, data, site, _point(proposal), heat)
            if likelihood > level:
                likelihoods[site] = likelihood
                for f in range(FIELD_COUNT):
                    values[f, site] = proposal[f]
                break
            low, high, angle = _shrink(low, high, angle, rng.random())


@compiled
def _slice_field(
    table: Table,
    data: SiteData,
    model: SiteModel,
    values: Floats,
    likelihoods: Floats,
    heat: float,
    rng: Generator,
) -> None:
    """An elliptical slice step for the whole of one field, chosen at random."""
    sites, field = len(likelihoods), int(FIELD_COUNT * rng.random())
    start, swing, noise, trials = np.empty(sites), np.zeros(sites), np.empty(sites), likelihoods.copy()
    for site in range(sites):
        start[site], noise[site], total = values[field, site], rng.standard_normal(), 0.0
        for earlier in range(site + 1):
            total += model.factor[field, site, earlier] * noise[earlier]
        swing[site] = total
    level, angle = -rng.exponential(), 2 * math.pi * rng.random()
    low, high = angle - 2 * math.pi, angle
    for _ in range(_MAX_SHRINKS):
        gain, cosine, sine = 0.0, math.cos(angle), math.sin(angle)
        for site in range(sites):
            values[field, site] = start[site] * cosine + swing[site] * sine
            if model.informed[field, site] and gain > -np.inf:
                trials[site] = _log_likelihood(table, data, site, _column(values, site), heat)
                gain += trials[site] - likelihoods[site]
        if gain > level:
            for site in range(sites):
                likelihoods[site] = trials[site]
            return
        low, high, angle = _shrink(low, high, angle, rng.random())
    for site in range(sites):
        values[field, site] = start[site]


@compiled
def advance_chain(
    table: Table, data: SiteData, model: SiteModel, values: Floats, heats: Floats, sweeps: int, rng: Generator
) -> None:
    """Move one chain's `values` (by field and site) in place: slice steps and `sweeps` sweeps for each heat.

    The sweeps are Adler's overrelaxation, which carries wide patterns across a dense grid far faster than
    fresh draws do. The slice steps need no likeness of the data, and keep the chain going where it is poor.
    """
    likelihoods = np.empty(values.shape[1])
    for heat in heats:
        _slice_sites(table, data, model, values, likelihoods, heat, rng)
        for _ in range(2):
            _slice_field(table, data, model, values, likelihoods, heat, rng)
        for _ in range(sweeps):
            _reflect_sites(table, data, model, values, likelihoods, rng)


@compiled
def walk_lines(
    limit: Table, observed: Table, data: SiteData, line: Line, draws: Floats, residuals: Floats, depth: float
) -> tuple[Floats, Floats]:
    """For each posterior draw: the cell's failure ages on a row of steps through it, and their probabilities.

    The probabilities are the posterior's own, given that the state is one of those steps, so their sum over
    the failed steps is an unbiased estimate however rare failure is. The row ends where it breaks a crack
    observation, or where the log density has fallen by `depth`.
    """
    years = np.zeros((len(draws), 2 * _MAX_LINE_STEPS))
    weights = np.zeros((len(draws), 2 * _MAX_LINE_STEPS))
    sites = draws.shape[2]
    cell, cell_shift, curvature = np.zeros(FIELD_COUNT), np.zeros(FIELD_COUNT), 0.0
    for f in range(FIELD_COUNT):
        cell_shift[f] = line.residual_std[f] * line.residual_shift[f]
        curvature += line.residual_shift[f] ** 2
        for site in range(sites):
            cell_shift[f] += line.kriging[f, site] * line.site_shift[f, site]
            curvature += line.site_pull[f, site] * line.site_shift[f, site]
    for draw in range(len(draws)):
        values, slope = draws[draw], 0.0
        for f in range(FIELD_COUNT):
            cell[f] = line.residual_std[f] * residuals[draw, f]
            slope += line.residual_shift[f] * residuals[draw, f]
            for site in range(sites):
                cell[f] += line.kriging[f, site] * values[f, site]
                slope += line.site_pull[f, site] * values[f, site]
        count, peak = 0, -np.inf
        # Steps away from failure only add to the total, so they can stop sooner.
        for sign, first, fall in ((1, 0, depth), (-1, 1, 9.0)):
            for step in range(first, _MAX_LINE_STEPS):
                distance = sign * step * _LINE_STEP
                log_density = -distance * (slope + curvature * distance / 2)
                for site in line.moving:
                    point = _along(_column(values, site), _column(line.site_shift, site), distance)
                    log_density += _log_likelihood(observed, data, site, point, 1.0)
                if log_density <= peak - fall:
                    break
                peak = max(peak, log_density)
                years[draw, count] = _failure_years(limit, _along(_point(cell), _point(cell_shift), distance))
                weights[draw, count] = log_density
                count += 1
        total = 0.0
        for step in range(count):
            weights[draw, step] = math.exp(weights[draw, step] - peak)
            total += weights[draw, step]
        for step in range(count):
            weights[draw, step] /= total
    return years, weights
