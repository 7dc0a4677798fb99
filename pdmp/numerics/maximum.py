"""The maximum of a sum of log-likelihoods with a few parameters, by numerical derivatives."""

from collections.abc import Callable

import numpy as np

from pdmp.core.arrays import Array

Scores = Callable[[Array], tuple[Array, Array]]  # each row's log-likelihood, and its gradient


def differences(function: Callable[[Array], Array], point: Array, steps: Array) -> Array:
    """Central ones, with the parameters along the last axis."""
    moves = zip(np.diag(steps), steps, strict=True)
    return np.stack([(function(point + m) - function(point - m)) / (2 * h) for m, h in moves], -1)


def natural_steps(function: Callable[[Array], Array], point: Array) -> Array:
    """For each parameter, a step that moves the rows' values by about 1e-4, whatever its unit."""
    steps, here = 1e-4 * np.where(point == 0, 1, np.abs(point)), function(point)
    for k, direction in enumerate(np.eye(len(point))):
        largest = 0.01 * max(abs(point[k]), 1)
        for _ in range(20):
            moved = np.sqrt(np.mean((function(point + steps[k] * direction) - here) ** 2))
            if 3e-5 < moved < 3e-4 or (moved <= 3e-5 and steps[k] >= largest):
                break
            factor = np.clip(1e-4 / max(moved, 1e-300), 0.01, 100) if np.isfinite(moved) else 0.01
            steps[k] = min(steps[k] * factor, largest)
    return steps


def maximise(
    scores: Scores, weights: Array, start: Array, rounds: int = 4, steps: int = 150
) -> tuple[Array, float]:
    """By BFGS, in coordinates that the rows' gradients make round, afresh for each round."""
    from scipy.optimize import minimize

    point, best = start, -np.inf
    for _ in range(rounds):
        gradients = np.nan_to_num(scores(point)[1], posinf=0, neginf=0)
        outer = (gradients.T * weights) @ gradients
        scale = np.sqrt(np.maximum(np.diag(outer), 1e-12))
        spreads, axes = np.linalg.eigh(outer / scale / scale[:, None])
        turn = axes / np.sqrt(np.maximum(spreads, 1e-4)) / scale[:, None]

        def loss(moved: Array, point: Array = point, turn: Array = turn) -> tuple[float, Array]:
            values, slopes = scores(point + turn @ moved)
            total, slope = float(weights @ values), weights @ slopes @ turn
            return (-total, -slope) if np.isfinite(total + slope.sum()) else (1e300, 0 * moved)

        options = {"gtol": 1e-5, "maxiter": steps}
        found = minimize(loss, 0 * point, jac=True, method="BFGS", options=options)
        point, gain, best = point + turn @ found.x, -found.fun - best, -found.fun
        if gain < 1e-4:
            break
    return point, float(best)
