"""Models on a continuum against a loop of SciPy's solve_ivp. `make bench-continuum` runs it."""

import sys
from functools import partial
from math import cosh, tanh
from pathlib import Path

import numpy as np
import yaml
from measuring import Targets, median_seconds
from scipy.integrate import solve_ivp

import pdmp

LOOPED, SINGLE, MANY = 150, 100_000, (100, 5000)


def neuron_field(x):
    n, v = x[:, 0], x[:, 1]
    calcium = 2.2 * (1 + np.tanh((v + 1.2) / 18)) * (v - 120)
    return np.column_stack([0 * n, (100 - 2 * (v + 60) - n / 5 * (v + 84) - calcium) / 20])


def gating(x, way):
    channels, v = (40 - x[:, 0] if way > 0 else x[:, 0]), x[:, 1]
    return channels * 0.02 * np.cosh((v - 2) / 60) * (1 + way * np.tanh((v - 2) / 30))


def halved(x, random):
    return x / 2


EXAMPLE = Path(__file__).parents[1] / "examples" / "morris_lecar.yaml"
# Each as an ODE: by formulas, and by NumPy functions.
MODELS = {
    "TCP window": (
        {"vector_field": "1", "rate": "x", "reset": "x/2", "start": 1.0},
        {"vector_field": np.ones_like, "rate": lambda x: x, "reset": halved, "start": 1.0},
    ),
    "cell": (
        {"vector_field": "x", "rate": "x^3", "reset": "x/2", "start": 1.0},
        {"vector_field": lambda x: x, "rate": lambda x: x**3, "reset": halved, "start": 1.0},
    ),
    "two-state gene": (
        {
            "coordinates": ["mode", "x"],
            "vector_field": {"x": "mode - x"},
            "rate": "2 - mode + 3*mode*x",
            "reset": {"mode": "1 - mode"},
            "start": [0, 0.5],
        },
        {
            "vector_field": lambda x: np.column_stack([0 * x[:, 0], x[:, 0] - x[:, 1]]),
            "rate": lambda x: 2 - x[:, 0] + 3 * x[:, 0] * x[:, 1],
            "reset": lambda x, random: np.column_stack([1 - x[:, 0], x[:, 1]]),
            "start": [0, 0.5],
        },
    ),
    "Morris–Lecar": (
        yaml.safe_load(EXAMPLE.read_text())["models"]["morris_lecar"],
        {
            "vector_field": neuron_field,
            "jumps": {
                "open": {"rate": lambda x: gating(x, 1), "reset": lambda x, _: np.add(x, [1, 0])},
                "close": {"rate": lambda x: gating(x, -1), "reset": lambda x, _: x - [1, 0]},
            },
            "start": [4, -30],
        },
    ),
}
# The same for the loop, on plain numbers: the derivative of the position and of the cumulative
# hazard, and a jump given a uniform number.
PLAIN = {
    "TCP window": (lambda x: [1, x], lambda u, x: [x / 2]),
    "cell": (lambda x: [x, x**3], lambda u, x: [x / 2]),
    "two-state gene": (lambda m, x: [0, m - x, 2 - m + 3 * m * x], lambda u, m, x: [1 - m, x]),
    "Morris–Lecar": (
        lambda n, v: [
            0,
            (100 - 2 * (v + 60) - n / 5 * (v + 84) - 2.2 * (1 + tanh((v + 1.2) / 18)) * (v - 120))
            / 20,
            0.02 * cosh((v - 2) / 60) * (40 + (40 - 2 * n) * tanh((v - 2) / 30)),
        ],
        lambda u, n, v: [
            n
            + (
                1
                if u * (40 + (40 - 2 * n) * (s := tanh((v - 2) / 30))) < (40 - n) * (1 + s)
                else -1
            ),
            v,
        ],
    ),
}


def loop(derivative, jump, start, count: int) -> None:
    """With the hazard as a coordinate and its level as an event, to our tolerance."""
    x, random = np.atleast_1d(start), np.random.default_rng(1)
    for level in random.exponential(size=count):

        def spent(t, y, level=level):
            return y[-1] - level

        spent.terminal = True
        options = {"events": spent, "rtol": 1e-8, "atol": 1e-10}
        found = solve_ivp(lambda t, y: derivative(*y[:-1]), (0, 1000), [*x, 0], **options)
        x = jump(random.random(), *found.y_events[0][0, :-1])


if __name__ == "__main__":
    checked = Targets()
    for name, (formulas, functions) in MODELS.items():
        by_formulas, by_functions = pdmp.Model(**formulas), pdmp.Model(**functions)
        assert by_formulas.check() == by_functions.check()  # which also loads the compiled code
        tasks = {
            "loop": partial(loop, *PLAIN[name], functions["start"], LOOPED),
            "formulas": partial(pdmp.simulate, by_formulas, SINGLE, 1),
            "functions": partial(pdmp.simulate, by_functions, SINGLE, 1),
            "many": partial(pdmp.simulate, by_formulas, MANY[0], 1, trajectories=MANY[1]),
        }
        jumps = {"loop": LOOPED, "many": MANY[0] * MANY[1]}
        each = {k: time / jumps.get(k, SINGLE) for k, time in median_seconds(tasks, 3).items()}
        print(name, "µs a jump:", ", ".join(f"{k} {time * 1e6:.2f}" for k, time in each.items()))
        for way, target in {"formulas": 300, "functions": 50}.items():
            ratio = each["loop"] / each[way]
            checked.at_least(f"{name}, one trajectory by {way}: loop / pdmp", ratio, target)
        if name in ("TCP window", "cell"):
            ratio = each["loop"] / each["many"]
            checked.at_least(f"{name}, 5,000 trajectories: loop / pdmp", ratio, 500)
    sys.exit(checked.missed > 0)
