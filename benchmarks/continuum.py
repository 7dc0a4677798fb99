"""Models on a continuum against a loop of SciPy's solve_ivp. `make bench-continuum` runs it."""

import sys
from functools import partial

import numpy as np
from measuring import Targets, median_seconds
from scipy.integrate import solve_ivp

import pdmp

LOOPED, SINGLE, MANY = 150, 3000, (100, 5000)
# A name, the vector field, its flow, and the rate. Each halves at a jump.
MODELS = [
    ("TCP window", lambda x: 1 + 0 * x, lambda t, x: x + t, lambda x: x),
    ("cell", lambda x: x, lambda t, x: x * np.exp(t), lambda x: x * x * x),
]


def loop(field, rate, count: int) -> None:
    """With the hazard as a coordinate and its level as an event, to our tolerance."""
    x = 1.0
    for level in np.random.default_rng(1).exponential(size=count):

        def spent(t, y, level=level):
            return y[1] - level

        spent.terminal = True
        options = {"events": spent, "rtol": 1e-8, "atol": 1e-10}
        found = solve_ivp(lambda t, y: [field(y[0]), rate(y[0])], (0, 100), [x, 0], **options)
        x = found.y_events[0][0, 0] / 2


if __name__ == "__main__":
    checked = Targets()
    for name, field, flow, rate in MODELS:
        for way, motion in {"flow": flow, "vector_field": field}.items():
            model = pdmp.Model(rate=rate, reset=lambda x, _: x / 2, start=1.0, **{way: motion})
            tasks = {
                LOOPED: partial(loop, field, rate, LOOPED),
                SINGLE: partial(pdmp.simulate, model, SINGLE, 1),
                MANY[0] * MANY[1]: partial(pdmp.simulate, model, MANY[0], 1, trajectories=MANY[1]),
            }
            theirs, one, many = (time / n for n, time in median_seconds(tasks, 3).items())
            print(f"µs a jump: loop {theirs * 1e6:.0f}, one {one * 1e6:.0f}, many {many * 1e6:.2f}")
            checked.at_least(f"{name} by {way}, one trajectory: loop / pdmp", theirs / one, 10)
            checked.at_least(
                f"{name} by {way}, 5,000 trajectories: loop / pdmp", theirs / many, 500
            )
    sys.exit(checked.missed > 0)
