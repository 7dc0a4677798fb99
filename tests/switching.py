"""Processes that switch between two modes, drawn from their closed forms."""

import numpy as np
import pandas as pd

LEAVING = {0.0: 2.0, 5.0: 4.0}  # the telegraph's rate, by level
# By the thermostat's slope, the (a, b) of its rate exp(a + b (x - 20)).
SWITCHING = {-0.5: (-3.0, -1.5), 1.0: (-2.5, 1.0)}


def telegraph(jumps: int, seed: int = 0, step: float = 0.004) -> pd.DataFrame:
    """A noisy recording of a current with two levels."""
    random = np.random.default_rng(seed)
    ends = np.cumsum(random.exponential(1 / np.resize(list(LEAVING.values()), jumps)))
    time = np.arange(0, ends[-1], step).round(9)
    level = np.array(list(LEAVING))[np.searchsorted(ends, time) % 2]
    return pd.DataFrame({"time": time, "current": level + random.normal(0, 0.4, len(time))})


def thermostat_jumps(count: int, seed: int = 0) -> pd.DataFrame:
    """The table that find_jumps gives for slopes. Along a line, each duration is Gompertz's."""
    slope = np.resize(list(SWITCHING), count + 1)
    position, duration = [22.0], []
    for speed, level in zip(slope, np.random.default_rng(seed).exponential(1, count), strict=False):
        a, b = SWITCHING[speed]
        on_entry = np.exp(a + b * (position[-1] - 20))
        duration.append(np.log1p(level * b * speed / on_entry) / (b * speed))
        position.append(position[-1] + speed * duration[-1])
    jumps = pd.DataFrame(
        {
            "state": slope[:-1],
            "duration": duration,
            "next_state": np.append(slope[1:-1], np.nan),
            "censored": np.arange(count) == count - 1,
            "position_before": position[1:],
            "slope": slope[:-1],
            "start_time": np.cumsum(duration) - duration,
            "start_position": position[:-1],
        }
    )
    jumps.attrs["pdmp"] = {"flow_of_start": "x + slope*t"}
    return jumps


def thermostat(count: int, seed: int = 0, step: float = 0.1) -> pd.DataFrame:
    """A noisy recording of its temperature."""
    jumps = thermostat_jumps(count, seed)
    time = np.arange(0, jumps["start_time"].iloc[-1], step).round(9)
    temperature = np.interp(time, jumps["start_time"], jumps["start_position"])
    noise = np.random.default_rng(seed).normal(0, 0.03, len(time))
    return pd.DataFrame({"time": time, "temperature": temperature + noise})


def assert_gives_the_dependence(effects: pd.DataFrame) -> None:
    """Hold a table with the effect of x in each mode against the thermostat's."""
    effects = effects.sort_values("state")
    np.testing.assert_allclose(effects["state"], list(SWITCHING), rtol=0.02)
    misses = effects["estimate"] - [b for _, b in SWITCHING.values()]
    assert (misses.abs() < 3.5 * effects["std_error"]).all()
    assert (effects["std_error"] < 0.15).all()
