"""Units of one cohort, each as a small problem of its own in a few variables v.

Arrays run by sample, unit and variable. A unit's v holds the random parameters of each spot; the campaigns'
biases, if its neighbours follow it; the coefficients of each spot's path; and the upcrossing method's one
variable.

For a unit that no other evidence bears on, v is standard normal before its own observations. For a linked
unit, v moves it through one joint draw of the whole field after another; it is then standard normal only
roughly, and `log_prior` gives its true density in each draw.
"""

import copy
import math
from typing import Any

import numpy as np
from scipy import sparse, special

from wastage.corrosion.field import kernels
from wastage.corrosion.laws.tables import FIXED, SLOTS
from wastage.kinds.plating.estimation.first_passage import Steel
from wastage.kinds.plating.estimation.joint_draws import JointDraws
from wastage.kinds.plating.estimation.service_lives import Cohort, ServiceLives
from wastage.numerics.arrays import Floats, Ints

# A straight line overstates what it costs the followers to go along with a bias, so the pilot looks wider.
_BIAS_VARIANCE_FACTOR = 3.0


def rotated(v: Floats, matrices: Floats) -> Floats:
    """Each unit's rows times its own matrix."""
    return np.asarray((v.swapaxes(0, 1) @ matrices).swapaxes(0, 1))


def _standardised(values: Floats) -> Floats:
    """Over the first axis. What does not vary, beyond the rounding of single precision, becomes zero."""
    std = values.std(axis=0)
    return np.asarray((values - values.mean(axis=0)) / np.where(std > 1e-4, std, np.inf))


class LocalProblems:
    """Each unit has its own copy of the field's variables that it needs: the columns of x."""

    def __init__(
        self,
        lives: ServiceLives,
        cohort: Cohort,
        units: Ints,
        joint: JointDraws | None = None,
        picks: Ints | None = None,
        with_neighbours: bool = False,
    ) -> None:
        """A linked cohort needs `joint` and the `picks` from it."""
        self.cohort, self.passage, self.units = cohort, cohort.passage, units
        self.size, self.with_neighbours = units.size, with_neighbours
        field, self._sites = lives.field, lives.sites
        example = lives.example[units]
        self.group, self.allowance_mm = lives.group[example], lives.allowance_mm[example]
        pieces = lives.pieces[example, : self.passage.spots]
        self._stride = max(field.dimension, 1)
        own = field.variables[pieces][:, :, cohort.slots].reshape(self.size, -1)
        if joint is not None and with_neighbours:
            own = np.hstack([own, np.tile(joint.movable_biases, (self.size, 1))])
        self._own = own.shape[1]
        self.moves_biases = self._own > self.passage.spots * cohort.slots.size
        self.dimension = self._own + cohort.dimension - self.passage.spots * cohort.slots.size
        self._gauged = self._gauged_paths(pieces)

        lines = self._lines(own, joint if with_neighbours else None)
        line_unit = lines.row // max(self._own, 1)
        moved = sparse.csr_array(
            (np.ones(lines.nnz), (line_unit, lines.col)), shape=(self.size, field.dimension)
        )
        owner, site = (moved @ self._sites.seen_by + self._own_sites(lives, example)).nonzero()
        table, links, numbers = self._sites.observed
        counts = table[site, SLOTS + 2] - table[site, SLOTS + 1]
        ends = np.cumsum(counts)
        rows = np.arange(counts.sum()) + np.repeat(table[site, SLOTS + 1] - ends + counts, counts)
        needs = [
            (np.arange(self.size)[:, None, None], field.variables[pieces]),
            (owner[:, None], table[site, :SLOTS]),
            (np.repeat(owner, counts)[:, None], links[rows, kernels.BIAS_VARIABLE :]),
            (line_unit, lines.col),
        ]
        self._keys = np.unique(np.concatenate([self._key(*need)[need[1] != FIXED] for need in needs]))
        # For each column of x: its unit, and the field's variable that it is a copy of.
        self.owners, self.variables = np.divmod(self._keys, self._stride)
        targets, seen, linked, line_columns = (self._column(*need) for need in needs)
        self._targets = targets.reshape(-1, SLOTS)
        self._observed = kernels.Observed(
            np.column_stack([seen, table[site, SLOTS], ends - counts, ends]),
            np.column_stack([links[rows, kernels.KIND], linked]),
            numbers[rows],
        )
        self._site_sums = sparse.csr_array(
            (np.ones(site.size), (owner, np.arange(site.size))), (self.size, site.size)
        )
        self._is_own_site = (site[:, None] == self._sites.of_piece[pieces[owner]]).any(axis=1)
        is_own = np.repeat(self._is_own_site, counts)
        self._own_rows = np.repeat(owner, counts)[is_own], np.flatnonzero(is_own)
        self.is_observed = bool(site.size)
        self.cost = self.passage.cost + rows.size / self.size / 6

        local_lines = sparse.csr_array((lines.data, (line_columns, lines.row)), (self._keys.size, own.size))
        self._scale = np.tile(np.eye(self._own), (self.size, 1, 1))
        self._bases = np.zeros((1, self._keys.size))
        # What the draws leave in place and the unit's tail may depend on: the mean of each own variable given
        # the rest, and each bias as drawn. Shape (draws, units, quantities), standardised.
        self.surroundings: Floats = np.empty((0, self.size, 0))
        # How many standard deviations out the furthest draw lies.
        self.reach = math.inf
        self.draw_weights: Floats = np.empty(0)
        if joint is not None and picks is not None:
            self._link(joint, picks, own, sparse.csr_array(lines), local_lines)
        self._middle = self._bases.mean(axis=0)
        self._to_x = self._map(local_lines)

    def without_others(self) -> "LocalProblems":
        """The same for a pilot, but blind to the followers' readings.

        In any one draw, those let a bias move only a short way. The proposal must serve all the draws.
        """
        alone = copy.copy(self)
        alone._site_sums = self._site_sums @ sparse.diags_array(1.0 * self._is_own_site)
        return alone

    def place(self, v: Floats, draws: Ints | None = None) -> Floats:
        """The x of each sample: within its draw, or by default within the mean of all."""
        moved = (self._to_x @ v.reshape(len(v), -1).T).T
        base = self._middle if draws is None else self._bases[draws]
        return np.asarray(np.add(moved, base, order="C"))

    def energies(self, x: Floats) -> Floats:
        """Minus the log likelihood of all that the move touches."""
        if not self.is_observed:
            return np.zeros((len(x), self.size))
        sites = np.arange(len(self._observed.pieces))
        return np.asarray(
            (self._site_sums @ kernels.energies_by_piece(self.passage.laws, self._observed, sites, x).T).T
        )

    def steel(self, v: Floats, x: Floats) -> Steel:
        """One row for each sample and unit, in that order."""
        spots, terms, rows = self.passage.spots, self.passage.terms, len(v) * self.size
        values = kernels.parameters(self.passage.laws, np.repeat(self.group, spots), self._targets, x)
        paths_end = self._own + spots * terms
        return Steel(
            np.tile(self.group, len(v)),
            np.tile(self.allowance_mm, len(v)),
            values.reshape(rows, spots, SLOTS),
            v[:, :, self._own : paths_end].reshape(rows, spots, terms),
            v[:, :, paths_end:].reshape(rows, self.dimension - paths_end),
        )

    def normals(self, x: Floats) -> Floats:
        """In the rows of `steel`, by spot and random slot."""
        return x[:, self._targets[:, self.cohort.slots]].reshape(len(x) * self.size, self.passage.spots, -1)

    def scores(
        self, v: Floats, x: Floats, horizon_years: float = math.inf, level: float = math.inf
    ) -> Floats:
        """Cut at a horizon. Of a score above `level`, only that much is sure."""
        steel = self.steel(v, x)
        scores = self.passage.scores(steel, min(horizon_years, level))
        return self.passage.cut_at(steel, scores, horizon_years).reshape(len(v), self.size)

    def least_energies(self) -> Floats:
        """By unit and checkpoint: the least energy of its readings once it has failed.

        Where loss only grows, steel that has failed is at or past its limit at every later reading.
        """
        checkpoints = self.passage.checkpoints_years
        if self.with_neighbours or not self.passage.is_solvable:
            return np.zeros((self.size, checkpoints.size))
        unit, rows = self._own_rows
        links, numbers = self._observed.links[rows], self._observed.numbers[rows]
        limit = np.maximum(numbers[:, kernels.NOMINAL] - self.allowance_mm[unit], kernels.MIN_THICKNESS_MM)
        squares = (np.maximum(numbers[:, kernels.VALUE] - limit, 0.0) / numbers[:, kernels.SPREAD]) ** 2
        degrees = np.maximum(numbers[:, kernels.DEGREES], 1.0)
        kinds = [links[:, kernels.KIND] == kind for kind in (kernels.NORMAL, kernels.STUDENT_T)]
        energy = np.select(kinds, [squares / 2, (degrees + 1) / 2 * np.log1p(squares / degrees)])
        energy[links[:, kernels.BIAS_VARIABLE] != FIXED] = 0.0
        by_unit = sparse.csr_array((energy, (unit, np.arange(rows.size))), (self.size, rows.size))
        return np.asarray(by_unit @ (numbers[:, kernels.ELAPSED, None] >= checkpoints))

    def log_prior(self, v: Floats, draws: Ints) -> Floats:
        """Of a linked unit, given what stays put in each sample's draw; up to a constant for each draw."""
        offset = rotated(v[:, :, : self._own] - self._means[draws], self._stiffness)
        return np.asarray(-0.5 * (np.sum(offset**2, axis=2) + np.sum(v[:, :, self._own :] ** 2, axis=2)))

    def as_drawn(self, draws: Ints, rng: np.random.Generator) -> Floats:
        """The v that leaves each of these draws as it is."""
        v = rng.standard_normal((draws.size, self.size, self.dimension))
        v[:, :, : self._own] = self._drawn[draws]
        if paths := self.passage.paths:
            for (unit, terms, _, elapsed, std_mm), values in zip(
                self._gauged, self._drawn_paths, strict=True
            ):
                v[:, unit, terms] = paths.through(v[:, unit, terms], elapsed, std_mm * values[draws])
        return v

    def _lines(self, own: Ints, joint: JointDraws | None) -> Any:
        """A row for each own variable of each unit: how the field's variables move with it."""
        rows, columns, amounts = [np.arange(own.size)], [own.ravel()], [np.ones(own.size)]
        held = np.concatenate([np.empty(0, np.int64), *(entry[2] for entry in self._gauged)])
        for unit, variables in enumerate(own):
            if joint is not None:
                moved, response = joint.followers(variables, held)
                rows.append(np.tile(unit * self._own + np.arange(self._own), moved.size))
                columns.append(np.repeat(moved, self._own))
                amounts.append(response.ravel())
        entries = (np.concatenate(amounts), (np.concatenate(rows), np.concatenate(columns)))
        return sparse.coo_array(entries, shape=(own.size, self._sites.seen_by.shape[0]))

    def _own_sites(self, lives: ServiceLives, example: Ints) -> Any:
        """A spot whose only random quantity is its path has no variable that would lead to its readings."""
        pieces = lives.pieces[example, : self.passage.spots]
        unit, spot = np.nonzero(self._sites.is_observed[pieces])
        entries = (np.ones(unit.size), (unit, self._sites.of_piece[pieces[unit, spot]]))
        return sparse.csr_array(entries, shape=(self.size, self._sites.seen_by.shape[1]))

    def _gauged_paths(self, pieces: Ints) -> list[tuple[int, slice, Ints, Floats, float]]:
        """For each gauged path: its unit, its terms in v, the field's variables, their times and unit."""
        found = []
        for (unit, spot), piece in np.ndenumerate(pieces if self.passage.terms else pieces[:0]):
            variables, elapsed, std_mm = self._sites.gauged_path(int(piece))
            if variables.size:
                first = self._own + spot * self.passage.terms
                found.append((unit, slice(first, first + self.passage.terms), variables, elapsed, std_mm))
        return found

    def _key(self, unit: Ints | int, variables: Ints) -> Ints:
        return np.asarray(unit * np.int64(self._stride) + variables)

    def _column(self, unit: Ints | int, variables: Ints) -> Ints:
        return np.where(variables == FIXED, FIXED, np.searchsorted(self._keys, self._key(unit, variables)))

    def _link(self, joint: JointDraws, picks: Ints, own: Ints, lines: Any, local_lines: Any) -> None:
        def drawn(variables: Ints) -> Floats:
            return joint.x[np.ix_(variables, picks)].T.astype(float)

        shape, self.draw_weights = (picks.size, *own.shape), joint.weights(picks)
        pull = lines @ joint.precision
        touched = np.unique(pull.indices)
        blocks = (pull @ lines.T).tocoo()
        inside = blocks.row // self._own == blocks.col // self._own
        precision = np.zeros((own.size, self._own))
        precision[blocks.row[inside], blocks.col[inside] % self._own] = blocks.data[inside]
        precision = precision.reshape(*own.shape, self._own)
        covariance = np.linalg.inv(precision).astype(float)
        values = drawn(own.ravel()).reshape(shape)
        means = values - rotated((pull[:, touched] @ drawn(touched).T).T.reshape(shape), covariance)
        centre = means.mean(axis=0)
        if not self.with_neighbours:
            covariance += means.var(axis=0)[:, :, None] * np.eye(self._own)
        biases = np.arange(self.passage.spots * self.cohort.slots.size, self._own)
        covariance[:, biases, biases] *= _BIAS_VARIANCE_FACTOR
        self._scale = np.linalg.cholesky(covariance)
        to_v = np.linalg.inv(self._scale).astype(float).swapaxes(1, 2)
        self._means, self._drawn = rotated(means - centre, to_v), rotated(values - centre, to_v)
        held = drawn(np.setdiff1d(joint.biases, own))[:, None].repeat(self.size, axis=1)
        # A bias gets only as far from its drawn value as the other readings on it can follow.
        moved = self._drawn[:, :, self.passage.spots * self.cohort.slots.size :]
        self.reach = -float(special.ndtri(1 / (picks.size if self.moves_biases else joint.count)))
        self.surroundings = _standardised(np.concatenate([self._means, held, moved], axis=2))
        self._stiffness = self._scale.swapaxes(1, 2) @ np.linalg.cholesky(precision)
        self._bases = drawn(self.variables)
        self._bases += (local_lines @ (centre - values).reshape(picks.size, -1).T).T
        self._drawn_paths = [drawn(variables) for _, _, variables, _, _ in self._gauged]
        for unit, _, variables, _, _ in self._gauged:
            self._bases[:, self._column(unit, variables)] = 0.0

    def _map(self, local_lines: Any) -> Any:
        """The sparse matrix that turns a sample's v into its change of x."""
        unit, row, column = np.nonzero(self._scale)
        entries = (self._scale[unit, row, column], (unit * self._own + row, unit * self.dimension + column))
        moves = (
            local_lines @ sparse.csr_array(entries, (local_lines.shape[1], self.size * self.dimension))
        ).tocoo()
        rows, columns, amounts = [moves.row], [moves.col], [moves.data]
        if paths := self.passage.paths:
            for index, terms, variables, elapsed, std_mm in self._gauged:
                rows.append(np.repeat(self._column(index, variables), paths.terms))
                columns.append(
                    np.tile(index * self.dimension + np.arange(terms.start, terms.stop), variables.size)
                )
                amounts.append(paths.shapes_mm(elapsed).ravel() / std_mm)
        return sparse.csr_array(
            (np.concatenate(amounts), (np.concatenate(rows), np.concatenate(columns))), moves.shape
        )
