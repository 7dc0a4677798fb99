"""The joint likelihood of each stratum's law and the linear terms, and its errors."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.estimators.regression.effects import added_column_tests
from pdmp.estimators.regression.laws import Law, log_likelihoods
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.regression.strata import STRATUM
from pdmp.numerics.maximum import differences, maximise, natural_steps
from pdmp.numerics.sandwich import Errors, sandwich

_MOST_CORRECTED = 400  # groups for which the small-sample correction is worth its time
_FLAT = 1e-7  # a curvature, of the largest, that the numerical derivatives cannot tell from 0
_LOST = 30  # a standard error, in units of a coefficient's size, that no finite estimate has


class Likelihood:
    """A point has each law's coefficients, then the linear ones. Rows are sorted by stratum."""

    def __init__(
        self, data: Stack, laws: Sequence[Law], starts: Sequence[Array], matrix: Array
    ) -> None:
        self.data, self.laws, self._matrix = data, laws, matrix
        ends = np.cumsum([0, *map(len, starts)])
        self.columns, self.linear = list(map(slice, ends, ends[1:])), slice(ends[-1], None)
        bounds = np.searchsorted(data.values[STRATUM], np.arange(len(laws) + 1))
        self._rows = list(map(slice, bounds, bounds[1:]))
        self.point = np.concatenate([*starts, np.zeros(matrix.shape[1])])
        self._set_steps()

    def maximised(self) -> "Likelihood":
        self.point, self.value = maximise(self.scores, self.data.exposure.weight, self.point)
        self._set_steps()
        return self

    def scores(self, point: Array) -> tuple[Array, Array]:
        shift = self._matrix @ point[self.linear]
        values, slopes = np.empty(len(shift)), np.zeros((len(shift), len(point)))
        for law, rows, own in zip(self.laws, self._rows, self.columns, strict=True):
            of_law = partial(_values, law, shift[rows])
            values[rows], slope = log_likelihoods(law, point[own], shift[rows])
            slopes[rows, own] = differences(of_law, point[own], self.steps[own])
            slopes[rows, self.linear] = self._matrix[rows] * slope[:, None]
        return values, slopes

    def errors(self, robust: bool) -> tuple[Errors, Array]:
        """And the coefficients that the data do not determine."""
        few = robust and self.data.groups.max() < _MOST_CORRECTED
        groups = self.data.groups if few else np.zeros(len(self._matrix), int)
        informations = -differences(
            lambda p: self._sums(self.scores(p)[1], groups), self.point, self.steps
        )
        informations = (informations + informations.swapaxes(1, 2)) / 2
        self._information = information = informations.sum(axis=0)
        scores = self._sums(self.scores(self.point)[1], self.data.groups)
        failure = InputError(
            "The search for the best fit did not converge. The law may not suit these durations, "
            "or have too many parameters; a formula may need other starting values."
        )
        if not np.isfinite(information + self.value).all() or self.value < -1e290:
            raise failure
        scale = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-12))
        spreads, axes = np.linalg.eigh(information / scale / scale[:, None])
        flat, turned = spreads < _FLAT * spreads[-1], axes / scale[:, None]
        covariance = (turned[:, ~flat] / spreads[~flat]) @ turned[:, ~flat].T
        total = scores.sum(axis=0)
        if not (spreads[-1] > 0 and total @ covariance @ total <= 0.01):
            raise failure
        lost = (np.abs(axes[:, flat]) > 0.05).any(axis=1) | (
            np.sqrt(np.diag(covariance)) > _LOST * self._units
        )
        if not robust:
            return Errors(covariance), lost
        return sandwich(covariance, scores, informations if few else None, 0 * total), lost

    def steadiness(self, robust: bool) -> Array:
        """For each effect, the test of its product with the rank of the age."""
        if not self._matrix.size:
            return np.empty(0)
        # Each stratum's own product too, so that a wrong law is not blamed on an effect.
        strata = self.data.values[STRATUM][:, None] == np.arange(len(self.laws))
        columns = np.hstack([strata, self._matrix])
        point, weight, own = self.point, self.data.exposure.weight, self.data.exposure
        ranked = self.data.rank_of_age(own.until + own.width / 2) * own.event

        def added(point: Array, power: int = 1) -> Array:
            return ranked**power * (power == 1) - self._ranked_hazards(point, power)

        crossed = -differences(lambda p: (added(p) * weight) @ columns, point, self.steps)
        corner = -(columns.T * added(point, 2) * weight) @ columns
        information = np.block([[self._information, crossed.T], [crossed, corner]])
        slopes = np.hstack([self.scores(point)[1], columns * added(point)[:, None]])
        tested = np.arange(len(information) - self._matrix.shape[1], len(information))
        penalty = 1e-6 * np.abs(np.diag(information))
        return added_column_tests(
            information, self._sums(slopes, self.data.groups), penalty, tested, robust
        )

    def _ranked_hazards(self, point: Array, power: int) -> Array:
        """∫ rank(t)^power dΛ over each row."""
        totals = []
        for law, rows, own in zip(self.laws, self._rows, self.columns, strict=True):
            exposure = law.exposure.to_middle()
            ages, spent = exposure.nodes(16, True)
            found = self.data.found(rows, ages)
            flat = {k: np.broadcast_to(v, ages.shape).reshape(-1, 1) for k, v in found.items()}
            rate = np.exp(law.log_rate(point[own], flat)).reshape(ages.shape)
            totals.append((rate * spent * self.data.rank_of_age(ages) ** power).sum(axis=1))
        return np.concatenate(totals) * np.exp(self._matrix @ point[self.linear])

    def _sums(self, slopes: Array, groups: Array) -> Array:
        weight = self.data.exposure.weight
        return np.column_stack([np.bincount(groups, each * weight) for each in slopes.T])

    def _set_steps(self) -> None:
        shift = self._matrix @ self.point[self.linear]
        steps = [
            natural_steps(partial(_values, law, shift[rows]), self.point[own])
            for law, rows, own in zip(self.laws, self._rows, self.columns, strict=True)
        ]
        largest = np.abs(self._matrix).max(axis=0)
        self.steps = np.concatenate([*steps, 1e-4 / np.maximum(largest, 1)])

    @property
    def _units(self) -> Array:
        """A change of each coefficient that matters."""
        return np.maximum(np.abs(self.point), 1) ** (np.arange(len(self.point)) < self.linear.start)


def _values(law: Law, shift: Array, coefficients: Array) -> Array:
    return log_likelihoods(law, coefficients, shift)[0]
