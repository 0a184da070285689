"""Hamiltonian Monte Carlo on all the variables of a frame at once, for `LANES` chains side by side.

One survey cannot tell a fast rate after a late breakdown from a slow rate after an early one. In a large
random field, hundreds of parts must move together along that curved ridge, which moves of one block at a
time cannot follow. Here a trajectory moves them all. It runs in the standard normal variables u, on

    energy(u) = |u|² / 2 − ln L(x(u)) − tilt · u,

so the chains sample the posterior, or with a tilt, the posterior times exp(tilt · u). The mass matrix is the
identity, made heavier along the few directions that the readings hold tightest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wastage.corrosion.field.likelihood import Likelihood
from wastage.corrosion.laws.tables import FIXED
from wastage.corrosion.updating.lane_likelihood import GradientTerms, LaneLikelihood, fill_gradient
from wastage.numerics.arrays import Floats, Ints, compiled, uncounted
from wastage.numerics.lanes import LANES, Lanes, Substitution, substitute, zero_lanes

# A quarter turn of a direction that the readings leave free, which makes a draw independent of the last.
_DURATION = math.pi / 2
_FIRST_STEP, _LONGEST_STEP, _MAX_STEPS = 0.03, 0.5, 256
_ACCEPTANCE = 0.7
# The share of the readings' information that goes into the mass. All of it would slow the chains along the
# ridge, which is stiff in every fixed direction and yet long.
_MASS_SHARE = 0.05
_POWER_ITERATIONS = 4
# Smaller sets are sampled together, since each costs the same in calls.
_LEAST_SET = 500


def independent_sets(likelihood: Likelihood) -> list[Ints]:
    """The measured variables, in sets that neither the prior nor an observation ties to each other."""
    size = likelihood.network.size
    row, column = np.nonzero(likelihood.variables != FIXED)
    observes = sparse.csr_array(
        (np.ones(row.size), (row, likelihood.variables[row, column])), shape=(len(likelihood.variables), size)
    )
    label = connected_components(abs(likelihood.network.weights) + observes.T @ observes, directed=False)[1]
    merged, number, filled = np.empty(label.max() + 1, np.int64), 0, 0
    for component, count in enumerate(np.bincount(label)):
        merged[component], filled = number, filled + count
        if filled >= _LEAST_SET:
            number, filled = number + 1, 0
    return [np.flatnonzero(merged[label] == each) for each in np.unique(merged)]


class WholeFieldChains:
    """The chains of one independent set. Lanes have a row for each of `variables`."""

    def __init__(
        self, likelihood: Likelihood, variables: Ints, normal: Floats, rng: np.random.Generator
    ) -> None:
        """`normal` has a row of all the measured u for each chain to start from."""
        self.variables, self._likelihood, self._rng = variables, likelihood, rng
        self._lanes = LaneLikelihood(likelihood, variables)
        weights = likelihood.network.weights[variables][:, variables]
        self._forward, self._backward = Substitution.of(weights, True), Substitution.of(weights.T, False)
        self._noise = likelihood.network.noise[variables].astype(np.float32)
        self._x, self._gradient = zero_lanes(variables.size), zero_lanes(variables.size)
        self.normal: Lanes = np.ascontiguousarray(normal[:, variables].T, np.float32)
        self._energy = self._lanes.energy(self.values())
        self._step = _FIRST_STEP
        # Shape (variables, directions), orthonormal; and the mass along each direction.
        self._stiff = np.ascontiguousarray(
            np.linalg.qr(rng.standard_normal((variables.size, LANES)))[0], np.float32
        )
        self._mass = np.ones(self._stiff.shape[1], np.float32)

    @property
    def worst_energy(self) -> float:
        """Minus the log likelihood of the chain that fits the readings least."""
        return float(self._energy.max())

    def values(self, normal: Lanes | None = None) -> Lanes:
        """The x of these u; by default, of the chains. The next call overwrites it."""
        np.multiply(self.normal if normal is None else normal, self._noise[:, None], out=self._x)
        return self._forward.solve(self._x)

    def tune(self, sweeps: int, gain: float, inverse_temperature: float = 1.0) -> None:
        """Fit the mass matrix, then adapt the step."""
        self.fit_mass(inverse_temperature)
        for _ in range(sweeps):
            self.advance(inverse_temperature=inverse_temperature, gain=gain)

    def fit_mass(self, inverse_temperature: float = 1.0) -> None:
        """Find the leading eigenvectors of the Gauss-Newton Hessian at the chains, by subspace iteration."""
        if self.variables.size <= LANES:
            return
        information = self._likelihood.information(self._lanes.rows(self.values()))
        information = inverse_temperature * information[self.variables][:, self.variables]
        product = self._stiff
        for _ in range(_POWER_ITERATIONS):
            basis = np.linalg.qr(product)[0]
            by_x = np.ascontiguousarray(information @ self.values(basis), np.float32)
            product = self._backward.solve(by_x) * self._noise[:, None]
        stiffness, rotation = np.linalg.eigh(basis.T @ product)
        self._stiff = np.ascontiguousarray(basis @ rotation, np.float32)
        self._mass = (1 + _MASS_SHARE * (stiffness - stiffness[0])).astype(np.float32)

    def advance(
        self,
        tilt: Lanes | None = None,
        room: Floats | float = math.inf,
        inverse_temperature: float = 1.0,
        gain: float = 0.0,
    ) -> float:
        """One trajectory of each chain; returns the mean acceptance.

        One that raises tilt · u by more than `room` is refused. `gain` adapts the step, in warm-up.
        """
        rng = self._rng
        tilt = np.zeros_like(self.normal) if tilt is None else tilt
        # Varied lengths avoid resonance, and a short step frees a chain where the field is unusually stiff.
        step = (self._step * (1.2 - 0.9 * rng.random(LANES) ** 2)).astype(np.float32)
        count = min(math.ceil(_DURATION * rng.uniform(0.7, 1.5) / self._step), _MAX_STEPS)
        momentum = rng.standard_normal(self.normal.shape, np.float32)
        normal, pull = self.normal.copy(), np.float32(inverse_temperature) * self._noise
        dynamics = _Dynamics(self._forward, self._backward, self._noise, pull, tilt, self._stiff, self._mass)
        change = _leapfrog(
            dynamics, self._lanes.terms, step, count, normal, momentum, self._x, self._gradient
        )
        # A trajectory that blows up ends in NaN, and is refused.
        with np.errstate(all="ignore"):
            misfit = self._lanes.energy(self._x)
            change += inverse_temperature * (misfit - self._energy)
            chance = np.where(np.isfinite(change), np.exp(-np.maximum(change, 0.0)), 0.0)
            accepted = (rng.random(LANES) < chance) & (
                np.einsum("vl,vl->l", tilt, normal - self.normal) <= room
            )
        self.normal, self._energy = (
            np.where(accepted, normal, self.normal),
            np.where(accepted, misfit, self._energy),
        )
        self._step = min(self._step * math.exp(gain * (chance.mean() - _ACCEPTANCE)), _LONGEST_STEP)
        return float(chance.mean())


class _Dynamics(NamedTuple):
    forward: Substitution
    backward: Substitution
    noise: Lanes
    pull: Lanes
    """Turns the likelihood's gradient, after backward substitution, into a force on u."""
    tilt: Lanes
    stiff: Lanes
    mass: Lanes


@compiled
def _leapfrog(
    dynamics: _Dynamics,
    terms: GradientTerms,
    step: Lanes,
    count: int,
    normal: Lanes,
    momentum: Lanes,
    x: Lanes,
    gradient: Lanes,
) -> Floats:
    """Moves `normal`, and leaves its values in `x`. Returns the change of all energy but the likelihood's.

    `momentum` comes in as standard normal. It is all one call, since threads that take turns at Python's
    lock after each short step gain nothing from a second core.
    """
    tilt, along, extra = dynamics.tilt, np.empty((dynamics.mass.size, LANES), np.float32), np.empty_like(x)
    change = -_prior_and_kinetic_energy(normal, tilt, momentum, momentum)
    _scale_stiff(dynamics, np.float32(0.5), momentum, along, extra)
    momentum, extra = extra, momentum
    # A drift of no length fills `x` for the first gradient.
    _drift(normal, step, np.float32(0), momentum, dynamics.noise, x)
    for leap in range(count + 1):
        substitute(dynamics.forward, x)
        fill_gradient(terms, x, gradient)
        substitute(dynamics.backward, gradient)
        _kick(
            momentum, step, np.float32(1 if 0 < leap < count else 0.5), normal, tilt, dynamics.pull, gradient
        )
        _scale_stiff(dynamics, np.float32(-1), momentum, along, extra)
        if leap < count:
            _drift(normal, step, np.float32(1), extra, dynamics.noise, x)
    found: Floats = change + _prior_and_kinetic_energy(normal, tilt, momentum, extra)
    return found


@compiled
def _scale_stiff(dynamics: _Dynamics, power: np.float32, given: Lanes, along: Lanes, scaled: Lanes) -> None:
    """`scaled` = the mass matrix to this power, times `given`."""
    np.dot(dynamics.stiff.T, given, along)
    for direction in range(len(along)):
        factor = dynamics.mass[direction] ** power - np.float32(1)
        for lane in range(LANES):
            along[direction, lane] *= factor
    np.dot(dynamics.stiff, along, scaled)
    flat, added = scaled.reshape(-1), given.reshape(-1)
    for place in range(flat.size):
        flat[place] += added[place]


@compiled
def _prior_and_kinetic_energy(normal: Lanes, tilt: Lanes, momentum: Lanes, velocity: Lanes) -> Floats:
    energy = np.zeros(LANES)
    for row in range(len(normal)):
        for lane in range(LANES):
            twice = normal[row, lane] ** 2 + momentum[row, lane] * velocity[row, lane]
            energy[lane] += twice / 2 - tilt[row, lane] * normal[row, lane]
    return energy


@uncounted
def _kick(
    momentum: Lanes, step: Lanes, share: np.float32, normal: Lanes, tilt: Lanes, pull: Lanes, gradient: Lanes
) -> None:
    for row in range(momentum.shape[0]):
        for lane in range(momentum.shape[1]):
            force = normal[row, lane] - tilt[row, lane] + pull[row] * gradient[row, lane]
            momentum[row, lane] -= share * step[lane] * force


@uncounted
def _drift(normal: Lanes, step: Lanes, share: np.float32, velocity: Lanes, noise: Lanes, x: Lanes) -> None:
    """Leaves in `x` each variable's own noise, from which forward substitution makes its value."""
    for row in range(normal.shape[0]):
        for lane in range(normal.shape[1]):
            normal[row, lane] += share * step[lane] * velocity[row, lane]
            x[row, lane] = noise[row] * normal[row, lane]
