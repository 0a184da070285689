"""The Markov chains of the learnt model, and their tuning.

The warm-up fits three things: where each piece's nodes lie, the axes along which the ship's variables move,
and the curves that follow its ridges. They set only the speed of mixing, and stay fixed while draws are kept.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import splu

from wastage.core.progress import Progress
from wastage.corrosion.learning import density, model
from wastage.corrosion.learning.field import LearntField
from wastage.corrosion.learning.gauged import gauged_of
from wastage.corrosion.learning.moves import Chain, Tuning, advance, refresh
from wastage.corrosion.learning.ridges import RIDGES, survey_of
from wastage.corrosion.updating.hmc import CHAINS, Draws
from wastage.numerics.arrays import Floats
from wastage.numerics.threads import map_threads

# Sweeps and adaptation gain of the stages of the warm-up. The moves are fitted afresh before each.
_STAGES = ((8, 1.0), (8, 0.8), (12, 0.6), (20, 0.4), (30, 0.3), (50, 0.3), (60, 0.2), (20, 0.2))
# The first stages only find the posterior, so their states say nothing of its shape.
_FIRST_STAGE_ARRIVED = 3
# Ridges are fitted to so many of the latest stages: the earlier ones still drift, across the ridges.
_STAGES_FITTED = 2
# Between two looks at a chain in the warm-up; and between two reports of progress after it.
_SWEEPS_PER_LOOK, _DRAWS_PER_REPORT = 2, 32
# In standard deviations: the best step of a random walk in one dimension.
_FIRST_STEP = 2.0
# Single precision would round a rank beyond these to 0 or 1, which have no normal value.
_RANK_BOUNDS = (1e-30, 1 - 1e-7)
# Chains start this many prior standard deviations apart: more than any posterior that has many readings.
_START_SPREAD = 0.7
# In prior standard deviations: about the step that the ship's parameters take with some hundred pieces.
_SCORE_STEP = 0.03
# Evidence that changes a coating life's precision by less than this share, and its mean by fewer standard
# deviations, cannot be told from sampling noise.
_LEAST_SITE_SHARE = 0.5
# Nodes that are spread too narrowly do more harm than those spread too widely.
_SITE_WIDENING, _LEAST_SITE_VARIANCE = 1.2, 1e-5
# Centred moves serve the levels' spreads well, so non-centred ones are made in one sweep of so many.
_RARE_MOVE_PERIOD = 6
# Across the ridges the chains mix quickly, so the axes get fewer moves than the ridges do.
_AXIS_PERIOD = 2


class LearntSampler:
    """`CHAINS` chains that share their tuning, each with a random stream of its own."""

    def __init__(self, field: LearntField, rng: np.random.Generator) -> None:
        self._field, self._hierarchy, self._gauged = field, field.hierarchy, gauged_of(field)
        self._rngs = rng.spawn(CHAINS)
        ship = model.SHIP_VARIABLES + len(field.observations.biases)
        self._rare = np.arange(model.FIRST_LEVEL_SPREAD, model.SHIP_VARIABLES)
        self._smooth = np.setdiff1d(np.arange(ship), self._rare)
        moves = ship + len(RIDGES)
        self._chains = [self._start(moves, rng) for _ in range(CHAINS)]
        sites = np.zeros((2, field.measured_pieces.size))
        survey = survey_of(self._hierarchy, self._gauged, field.last_survey_years)
        self._tuning = Tuning(sites, np.zeros((moves, 3, field.shared)), np.ones(moves, np.int64), survey)
        self._tuning.curves[self._smooth.size + np.arange(self._rare.size), 1, self._rare] = 1.0
        self._tuning.periods[self._smooth.size : ship] = _RARE_MOVE_PERIOD
        # The patches' effects are too small for the readings to pin down, so their spread has only this move.
        self._tuning.periods[self._smooth.size + model.PATCH_RATE] = _AXIS_PERIOD
        self._tuning.periods[: self._smooth.size] = _AXIS_PERIOD
        self._information: Any = 0

    def warm_up(self, progress: Progress) -> None:
        total, done = sum(sweeps for sweeps, _ in _STAGES), 0
        visited = []
        for stage, (sweeps, gain) in enumerate(_STAGES):
            self._fit_axes(afresh=stage <= _FIRST_STAGE_ARRIVED)
            moments, states = self._adapt(sweeps, gain)
            if stage < len(_STAGES) - 1:
                self._fit_sites(moments)
            if _FIRST_STAGE_ARRIVED <= stage < len(_STAGES) - 1:
                visited.append(states)
                self._fit_ridges(np.hstack(visited[-_STAGES_FITTED:]))
            done += sweeps
            progress(done / total)

    def retune(self, draws: Draws) -> None:
        """Fit the ridges to these draws, which have seen more of them than the warm-up did."""
        self._fit_ridges(draws[:, :, : self._field.shared].astype(float))
        self._adapt(*_STAGES[-1])

    def sample(self, draws: Draws, thin: int, progress: Progress) -> float:
        """Fill `draws`, by chain, iteration and variable, with every `thin`-th sweep. Nothing adapts."""

        def run(index: int, rows: slice) -> float:
            acceptance = self._advance(index, draws[index, rows], thin, gain=0.0)
            ranks = draws[index, rows, -self._field.measured_pieces.size :]
            special.ndtri(np.clip(ranks, *_RANK_BOUNDS), out=ranks)
            return acceptance

        rates = []
        for first in range(0, draws.shape[1], _DRAWS_PER_REPORT):
            rates += map_threads(partial(run, rows=slice(first, first + _DRAWS_PER_REPORT)), range(CHAINS))
            progress((first + _DRAWS_PER_REPORT) / draws.shape[1])
        return float(np.mean(rates))

    def _start(self, directions: int, rng: np.random.Generator) -> Chain:
        shared, pieces = self._field.shared, self._field.measured_pieces.size
        uniforms, offsets = rng.random((2, pieces)), np.empty((density.NODES, density.VOLUME + 1, pieces))
        density.fill_offsets(uniforms, offsets)
        return Chain(
            x=_START_SPREAD * rng.standard_normal(shared),
            uniforms=uniforms,
            offsets=offsets,
            weights=np.ones(self._gauged.reading_piece.size),
            energies=np.empty(pieces),
            steps=np.ones(shared),
            direction_steps=np.full(directions, _FIRST_STEP),
            sweeps=np.zeros(1, np.int64),
            work=density.empty_work(self._hierarchy, self._gauged),
            trial_x=np.empty(shared),
            trial_uniforms=np.empty_like(uniforms),
            trial_offsets=np.empty_like(offsets),
            trial_energies=np.empty(pieces),
            slack=np.empty(max(shared, pieces)),
        )

    def _advance(self, index: int, draws: Draws, thin: int, gain: float) -> float:
        state = (self._hierarchy, self._gauged, self._tuning, self._chains[index])
        return advance(*state, thin, gain, draws, self._rngs[index])

    def _adapt(self, sweeps: int, gain: float) -> tuple[Floats, Floats]:
        """By chain: moments of the coating lives, and the shared variables that it went through.

        The moments are means of ln life, its square, its prior precision, and that times its centre.
        """
        states = np.empty((CHAINS, sweeps // _SWEEPS_PER_LOOK, self._field.shared))

        def run(index: int) -> Floats:
            draw, nodes = np.empty((1, self._field.measured), np.float32), self._chains[index].work.nodes
            sums = np.zeros((4, nodes.shape[2]))
            for state in states[index]:
                self._advance(index, draw, _SWEEPS_PER_LOOK, gain)
                state[:] = self._chains[index].x
                life, precision = nodes[:, density.LOG_LIFE], nodes[:, density.COATING_PRECISION]
                values = np.array([life, life**2, precision, precision * nodes[:, density.COATING_CENTRE]])
                sums += (values * nodes[:, density.MASS]).sum(axis=1) / nodes[:, density.MASS].sum(axis=0)
            return sums / (sweeps // _SWEEPS_PER_LOOK)

        moments = np.array(map_threads(run, range(CHAINS)))
        for name in ("steps", "direction_steps"):
            mean = np.exp(np.mean([np.log(getattr(chain, name)) for chain in self._chains], axis=0))
            for chain in self._chains:
                getattr(chain, name)[:] = mean
        return moments, states

    def _fit_sites(self, moments: Floats) -> None:
        """The posterior's moments less the prior's share, as in expectation propagation."""
        mean, square, prior_precision, prior_pull = moments.mean(axis=0)
        variance = _SITE_WIDENING * np.maximum(square - mean**2, _LEAST_SITE_VARIANCE)
        precision = 1 / variance - prior_precision
        sites = np.array([np.maximum(precision, 0.0), np.zeros(mean.size)])
        # A piece may lie far from its prior's centre, as where it lost much under a long-lived coating.
        is_apart = (mean * prior_precision - prior_pull) ** 2 > _LEAST_SITE_SHARE**2 * prior_precision
        is_informed = is_apart | (precision > _LEAST_SITE_SHARE * prior_precision)
        sites[1] = mean * (prior_precision + sites[0]) - prior_pull
        sites *= is_informed
        self._tuning = self._tuning._replace(sites=sites)

    def _fit_axes(self, afresh: bool) -> None:
        """The axes of a normal approximation in the ship's variables, with the effects following."""
        smooth, first_effect = self._smooth, self._hierarchy.first_effect[0]
        fresh = sum(map_threads(self._information_at, self._chains)) / CHAINS
        # The axes turn along a curved ridge, so earlier fits keep half the weight.
        self._information = information = fresh if afresh else (fresh + self._information) / 2
        basis = np.vstack([np.eye(first_effect)[:, smooth], self._following(information)])
        precisions, axes = np.linalg.eigh(basis.T @ (information @ basis))
        self._tuning.curves[: smooth.size, 1] = (basis @ axes / np.sqrt(np.maximum(precisions, 1.0))).T

    def _fit_ridges(self, visited: Floats) -> None:
        """The ridges are curved, so follow each by the parabola of the ship's variables on the leading one.

        Each is fitted with the earlier leaders held still, or it would drag them along by chance. The effects
        follow by `ridges.offset_rates`: parabolas of their own would be mostly noise.
        """
        first_effect, states = self._hierarchy.first_effect, visited.reshape(-1, self._field.shared).copy()
        # Each of the ship's variables with the mean effects on it, which is what the readings see.
        totals = np.eye(first_effect[0], states.shape[1])
        for level, variable in enumerate(self._rare):
            effects = slice(*first_effect[level : level + 2])
            spread = np.exp(model.PRIOR_MEAN[variable] + model.PRIOR_STD[variable] * states[:, [variable]])
            states[:, effects] *= spread
            for ship in (model.RATE, model.HOT_RATE) if level < model.SPACE_COATING else (model.COATING,):
                totals[ship, effects] = 1 / (effects.stop - effects.start) / model.PRIOR_STD[ship]
        seen = states @ totals.T
        design = np.ones((len(seen), 1))
        for curve, leading in zip(self._tuning.curves[-len(RIDGES) :], RIDGES, strict=True):
            free = seen[:, leading] - design @ np.linalg.lstsq(design, seen[:, leading], rcond=None)[0]
            std = max(free.std(), _SCORE_STEP)
            curve[0], along = totals[leading] / std, seen[:, leading] / std
            design = np.column_stack([design, along, along**2])
            parabolas = np.linalg.lstsq(design, seen[:, self._smooth], rcond=None)[0][-2:]
            curve[1:, self._smooth] = parabolas if np.ptp(free) > std else 0.0

    def _following(self, information: Any) -> Floats:
        """How the effects best follow each smooth variable, while the mean of each level stays put.

        To trade that mean against the ship's level changes no piece, and `moves` does it at no cost.
        """
        first_effect = self._hierarchy.first_effect
        factor = splu(sparse.csc_array(information[first_effect[0] :, first_effect[0] :]))
        free = -factor.solve(information[first_effect[0] :][:, self._smooth].toarray())
        levels = np.repeat(np.eye(model.LEVELS), np.diff(first_effect), axis=0)
        response = factor.solve(levels)
        return np.asarray(free - response @ np.linalg.solve(levels.T @ response, levels.T @ free))

    def _information_at(self, chain: Chain) -> Any:
        """The prior precision of the shared variables, plus the sum of the pieces' squared scores; sparse.

        Effects count in ln rate or ln life, so that their spreads play no part in a direction.
        """
        first_effect, pieces = self._hierarchy.first_effect, chain.energies.size
        spreads = np.array([model.level_spread(chain.x, level) for level in range(model.LEVELS)])
        scores = [self._scores(chain, slice(variable, variable + 1)) for variable in self._smooth]
        by_rate, by_coating = (
            self._scores(chain, slice(*first_effect[level : level + 2])) / spreads[level]
            for level in (model.SPACE_RATE, model.SPACE_COATING)
        )
        scores += [by_rate if level < model.SPACE_COATING else by_coating for level in range(model.LEVELS)]
        columns = [*np.tile(self._smooth[:, None], pieces), *self._hierarchy.effects[:, self._gauged.patch]]
        places = (np.tile(np.arange(pieces), len(scores)), np.concatenate(columns))
        matrix = sparse.csr_array((np.concatenate(scores), places), shape=(pieces, chain.x.size))
        prior = np.append(np.ones(first_effect[0]), np.repeat(spreads**-2.0, np.diff(first_effect)))
        return sparse.csr_array(matrix.T @ matrix + sparse.diags_array(prior))

    def _scores(self, chain: Chain, variables: slice) -> Floats:
        """The slope of each piece's energy as these shared variables rise together."""
        start, scores = chain.x[variables].copy(), np.zeros(chain.energies.size)
        for sign in (1, -1):
            chain.x[variables] = start + sign * _SCORE_STEP
            refresh(self._hierarchy, self._gauged, self._tuning.sites, chain)
            scores += sign * chain.energies / (2 * _SCORE_STEP)
        chain.x[variables] = start
        # Far from the posterior the scores have a mean, which is slope and not curvature.
        return np.asarray(scores - scores.mean())
