"""Where jumps land, against the age or the position that they leave: the paper's Q."""

from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, stack_tables
from pdmp.core.errors import InputError
from pdmp.core.labels import UNKNOWN
from pdmp.core.sojourns import Sojourns
from pdmp.models.process.variables import Variables, coordinates_of
from pdmp.models.simulation.batch import POSITION_BEFORE
from pdmp.numerics.intervals import critical_value
from pdmp.numerics.loess import Loess

_MOST_TARGETS = 200
_MOST_RESIDUALS = 2000
_FEWEST_JUMPS = 10  # on a continuum


def positions_before(sojourns: Sojourns, flow: Any) -> Array | None:
    """Where each sojourn ends: as recorded, or else by a flow of one coordinate."""
    if POSITION_BEFORE in sojourns.covariates:
        return np.asarray(sojourns.covariates[POSITION_BEFORE], dtype=float)
    if flow is None or len(names := coordinates_of(flow)) > 1:
        return None
    variables = Variables.of_data(names, flow, sojourns)
    return variables.at(variables.values(sojourns), sojourns.duration[:, None])[names[0]][:, 0]


def chance_laws(sojourns: Sojourns, left: Array, shared: bool) -> dict[int, dict[str, Any]]:
    """By state, or under -1 for all: the laws of a `Landing`, and what their intervals need."""
    laws, known = {}, (sojourns.next_state >= 0) & ~np.isnan(left)
    for code in [-1] if shared and known.any() else np.unique(sojourns.state[known]).tolist():
        rows = np.flatnonzero(known & ((sojourns.state == code) | shared))
        targets, column = np.unique(sojourns.next_state[rows], return_inverse=True)
        if len(targets) > _MOST_TARGETS:
            raise InputError(
                f"Jumps land on {len(targets):,} states, the limit being {_MOST_TARGETS}. Quantize "
                "them, or fit a rate that takes them as positions."
            )
        weights, free = sojourns.weights[rows], sojourns.is_event[rows]
        # Where one kind of jump was never seen, the other stands in for it.
        forced = np.bincount(column, weights * (~free | free.all()), len(targets))
        smoothed = free | ~free.any()
        loess = Loess.against(left[rows][smoothed], weights[smoothed])
        means = np.column_stack([loess.means(column[smoothed] == k) for k in range(len(targets))])
        best, rough = loess.smoothers(means, means * (1 - means))
        chances = np.maximum(best @ means, 0)
        laws[code] = {
            "grid": loess.grid,
            "targets": targets,
            "chances": chances / chances.sum(axis=1, keepdims=True),
            "forced": forced / forced.sum(),
            "rough": (rough @ means).clip(0, 1),
            "size": 1 / (rough**2 @ (1 / loess.sizes)),
            "forced_size": weights[~free].sum(),
            "forced_at": np.median(left[rows][~free]) if not free.all() else np.nan,
            "has_free": free.any(),
        }
    return laws


def chance_table(laws: dict[int, dict[str, Any]], against: str, confidence: float) -> Table:
    parts = []
    for code, law in laws.items():
        for k, target in enumerate(law["targets"]):
            kinds = [
                (law["grid"], law["chances"][:, k], law["rough"][:, k], law["size"], False)
            ] * int(law["has_free"])
            if law["forced_size"]:
                kinds.append(
                    (
                        np.array([law["forced_at"]]),
                        law["forced"][[k]],
                        law["forced"][[k]],
                        law["forced_size"],
                        True,
                    )
                )
            for grid, chance, rough, size, forced in kinds:
                lower, upper = _wilson(rough, size, confidence)
                part = {
                    "state": np.full(len(grid), UNKNOWN if code < 0 else code),
                    "next_state": np.full(len(grid), target),
                }
                part |= {against: grid, "forced": np.full(len(grid), forced), "probability": chance}
                parts.append(
                    part | {"lower": np.minimum(lower, chance), "upper": np.maximum(upper, chance)}
                )
    return stack_tables(
        parts, ["state", "next_state", against, "forced", "probability", "lower", "upper"]
    )


def landing_law(sojourns: Sojourns, left: Array) -> dict[str, Any]:
    """On a continuum: a smooth mean and spread, and one law for the standardised residuals."""
    rows = np.flatnonzero((sojourns.next_state >= 0) & np.isfinite(left))
    if len(rows) < _FEWEST_JUMPS:
        raise InputError(f"The law of the landing point needs {_FEWEST_JUMPS} jumps that have one.")
    x, y, weights = (
        left[rows],
        sojourns.states[sojourns.next_state[rows]] * 1.0,
        sojourns.weights[rows],
    )
    loess = Loess.against(x, weights)
    best, rough = loess.smoothers(*loess.moments(y), level=False)
    # To the very ends, along the lines of the outer bins.
    grid = np.unique(np.concatenate([[x.min()], loess.grid, [x.max()]]))
    mean = _continued(grid, loess.grid, best @ loess.means(y))
    residuals = y - np.interp(x, grid, mean)
    sizes = loess.means(np.abs(residuals))
    smooth = loess.smoothers(*loess.moments(np.abs(residuals)))[0] @ sizes
    scale = np.interp(
        grid,
        loess.grid,
        np.maximum(smooth, 0.1 * np.median(sizes) + 1e-12 * np.abs(y).max() + 1e-300),
    )
    shares = (np.arange(count := min(len(rows), _MOST_RESIDUALS)) + 0.5) / count
    standard = np.quantile(
        residuals / np.interp(x, grid, scale), shares, weights=weights, method="inverted_cdf"
    )
    spread = float(np.sqrt(np.mean(standard**2))) or 1.0
    variance = np.interp(loess.grid, grid, scale * spread) ** 2 / loess.sizes
    return {
        "grid": grid,
        "mean": mean,
        "sd": scale * spread * standard.any(),
        "residuals": standard / spread,
        "range": np.array([y.min(), y.max()]),
        "inner": loess.grid,
        "rough": rough @ loess.means(y),
        "error": np.sqrt(rough**2 @ variance),
    }


def landing_table(law: dict[str, Any], confidence: float) -> Table:
    mean, sd = (np.interp(law["inner"], law["grid"], law[name]) for name in ("mean", "sd"))
    margin = critical_value(confidence) * law["error"]
    table = {
        "position": law["inner"],
        "mean": mean,
        "lower": np.minimum(law["rough"] - margin, mean),
    }
    table |= {"upper": np.maximum(law["rough"] + margin, mean), "sd": sd}
    quantiles = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
    return table | {k: mean + sd * np.quantile(law["residuals"], v) for k, v in quantiles.items()}


def _continued(x: Array, grid: Array, values: Array) -> Array:
    if len(grid) < 3:
        return np.interp(x, grid, values)
    low, high = ((values[a] - values[b]) / (grid[a] - grid[b]) for a, b in [(0, 2), (-1, -3)])
    beyond = low * np.minimum(x - grid[0], 0) + high * np.maximum(x - grid[-1], 0)
    return np.interp(x, grid, values) + beyond


def _wilson(share: Array, size: Array, confidence: float) -> tuple[Array, Array]:
    pull = critical_value(confidence) ** 2 / size
    margin = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return (share + pull / 2 - margin) / (1 + pull), (share + pull / 2 + margin) / (1 + pull)
