"""The rate equations and linear noise, whose two moments are exact for a linear network."""

import math

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import CubicSpline

from tests.questions.laws import Law, Reference, Row

# The terms that linear noise leaves out are of relative order CV^2. This factor allows for the
# curvature of the steepest laws here, n (n + 1) / 2 for a Hill coefficient n of 4, twice over.
CURVATURE = 20
SOLVER_ERROR = 2e-8  # Relative, and 200 times the tolerance of each step.
_NORMAL = np.linspace(-7, 7, 14_001)


def gaussian(species, mean, covariance):
    """One or two species: a fine grid in the first, and Gauss-Hermite points in the second."""
    first = np.repeat(_NORMAL, 3)
    second = np.tile([-(3**0.5), 0, 3**0.5], len(_NORMAL))
    weights = np.exp(-(first**2) / 2) * np.tile([1, 4, 1], len(_NORMAL))
    deviation = max(covariance[0][0], 1e-300) ** 0.5
    shared = covariance[0][-1] / deviation
    rest = max(covariance[-1][-1] - shared**2, 0) ** 0.5
    values = {species[-1]: mean[-1] + shared * first + rest * second}
    values[species[0]] = mean[0] + deviation * first
    return Law(values, weights / weights.sum())


def gaussians(species, mean, covariance, shifts, relative_error, shape):
    """A Gaussian law, then one that is off in each mean, and one that is off in its spread."""
    mean, covariance, shifts = np.array(mean), np.array(covariance), np.array(shifts, float)
    if shape:
        # Skewness moves a quantile by about the Fano factor, and the grid by one of its steps.
        variances = np.abs(np.diag(covariance))
        shifts += 1 + 2 * variances / np.maximum(mean, 1) + 1e-3 * np.sqrt(variances)
    laws = [gaussian(species, mean, covariance)]
    laws += [gaussian(species, mean + shift, covariance) for shift in np.diag(shifts)]
    # The solver's error in a covariance of zero is a share of the deviations, and not of zero.
    slack = 1e-7 * np.sqrt(np.abs(np.outer(np.diag(covariance), np.diag(covariance))))
    slack *= np.where(covariance < 0, -1, 1)
    return [*laws, gaussian(species, mean, covariance * (1 + relative_error) + slack)]


class LinearNoise(Reference):
    """`settled` is a time by which the network is stationary. `large` says that it is Gaussian."""

    def __init__(self, network, settled=None, linear=False, large=True):
        self.network, self.settled, self.linear, self._solved = network, settled, linear, {}
        self.gives = {"mean", "moments", "integral", "sensitivity"}
        if large:
            self.gives |= {"shape", "passage", "extreme", "period"}

    def on(self, network):
        return LinearNoise(network, self.settled, self.linear, "shape" in self.gives)

    def solve(self, time, integral=None, reaction=None):
        """Times, means and covariances. A last variable is a species' integral or some firings."""
        if (key := (time, integral, reaction)) in self._solved:
            return self._solved[key]
        network, changes = self.network, self.network.changes
        count = len(network.species)
        if integral or reaction is not None:
            changes = np.vstack([changes, np.arange(changes.shape[1]) == reaction])
        size = len(changes)
        probes = 1e-20j * np.eye(count, size)  # The complex step gives exact derivatives.
        drift = np.zeros((size, size))
        if integral:
            drift[-1, network.species.index(integral)] = 1

        def slope(state, _, u):
            rates = network.propensities(state[:count, None] + probes, u)
            jacobian, rates = changes @ rates.imag * 1e20 + drift, rates[:, 0].real
            half = jacobian @ state[size:].reshape(size, size)
            noise = half + half.T + (changes * rates) @ changes.T
            return np.concatenate([changes @ rates + drift @ state[:size], noise.ravel()])

        state, times, states = np.zeros(size + size**2), [], []
        state[:count] = network.counts
        relative = np.repeat([1e-10, 1e-7], [size, size**2])
        absolute = np.repeat([1e-8, 1e-8 * max(network.size, *network.counts)], [size, size**2])
        for begin, end, u, added in network.stretches(time):
            state[:count] += added
            times.append(np.linspace(begin, end, 1001))
            states.append(
                odeint(slope, state, times[-1], (u,), rtol=relative, atol=absolute, mxstep=50_000)
            )
            state = states[-1][-1].copy()
        times, states = np.concatenate(times), np.concatenate(states)
        self._solved[key] = times, states[:, :size], states[:, size:].reshape(-1, size, size)
        return self._solved[key]

    def _relative_error(self, means, covariances):
        """The error of a mean, as a share of its peak."""
        if self.linear:
            return SOLVER_ERROR
        variances = np.diagonal(covariances, axis1=1, axis2=2).max(axis=0)
        return SOLVER_ERROR + CURVATURE * (variances / means.max(axis=0) ** 2).max()

    def laws(self, time, species, shape):
        _, means, covariances = self.solve(self.settled if time == math.inf else time)
        index = [self.network.species.index(name) for name in species]
        error = self._relative_error(means, covariances)
        shifts = error * means.max(axis=0)
        if time == math.inf:
            shifts += abs(means[-1] - means[len(means) * 3 // 4])
        covariance = covariances[-1][np.ix_(index, index)]
        return gaussians(
            species, means[-1, index], covariance, shifts[index], 10 * error + 1e-5, shape
        )

    def course(self, time, name):
        """The times, and a species' mean and standard deviation at each."""
        times, means, covariances = self.solve(time)
        index = self.network.species.index(name)
        return times, means[:, index], np.sqrt(np.abs(covariances[:, index, index]))

    def along(self, time, kind, *details):
        if kind == "Firings":
            _, means, covariances = self.solve(time, reaction=details[0])
            error = self._relative_error(means, covariances) * means[-1, -1]
            return Row(means[-1, -1], covariances[-1, -1, -1] ** 0.5, error)
        if kind == "TimeAverage":
            name, start = details
            _, means, covariances = self.solve(time, name)
            total = means[-1, -1] - (self.solve(start, name)[1][-1, -1] if start else 0)
            error = self._relative_error(means, covariances) * means[-1, -1]
            return Row(*np.array([total, covariances[-1, -1, -1] ** 0.5, error]) / (time - start))
        name, sign = details[:2]
        times, mean, deviation = self.course(time, name)
        error = self._relative_error(*self.solve(time)[1:]) * mean.max()
        if kind == "Extreme":
            # Noise near a brief peak adds under a deviation, and the grid may step over the peak.
            at = np.argmax(sign * mean)
            missed = 0
            if at + 1 < len(times) and times[at - 1] < times[at] < times[at + 1]:
                missed = abs(np.diff(mean[at - 1 : at + 2], 2)[0]) / 4
            return Row(mean[at], deviation[at], error + deviation[at] + missed)
        if kind == "Period":
            rises = rises_of(mean, *details[1:])[-2:]
            first, last = (_crossing(times, mean, deviation, error, details[2], at) for at in rises)
            spread = last.spread + first.spread
            return Row(last.value - first.value, spread, last.error + first.error)
        level = details[2]
        return _crossing(
            times, mean, deviation, error, level, np.argmax(sign * mean >= sign * level)
        )


def _crossing(times, mean, deviation, error, level, at):
    """The time at which the mean passes a level, just before the point `at`."""
    near = slice(at - 2, at + 2)
    curve = CubicSpline(times[near], mean[near])
    crossing = curve.solve(level, extrapolate=False)[0]
    speed, bend = abs(curve(crossing, 1)), abs(curve(crossing, 2))
    jitter = deviation[at] / speed
    error = (error + 2) / speed + 2 * jitter**2 * (bend / speed + 1 / crossing)
    return Row(crossing, jitter, error + 1e-7 * times[-1])


def rises_of(values, low, high):
    """The places at which the values are first above `high`, having been below `low`."""
    outside = np.flatnonzero((values < low) | (values > high))
    return outside[1:][np.diff((values[outside] > high).astype(int)) > 0]
