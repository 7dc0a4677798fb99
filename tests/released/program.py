"""A user's program, written against release 24d9c1e: every public name, and every flag.

Lines may be added, but none may change. See README.md beside it.
"""

import contextlib
import io
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import pdmp

EXAMPLES = pdmp.SNAKEFILE.parent / "examples"
STAGES = Path(__file__).parents[1] / "reference" / "format1"
TABLES = ("rates", "curves", "transitions", "nelson_aalen", "residual_check")
OWN_TABLES = ("coefficients", "profile", "densities", "grid")
MOST_ROWS = 25


def models():
    resets = np.array([-70.0, -65.0, -60.0])
    return {
        "tcp": pdmp.models.tcp(),
        "tcp by formula": pdmp.models.tcp(rate="20*x", states=3),
        "tcp by function": pdmp.models.tcp(lambda x: 2 + x, 2),
        "positional": pdmp.Model(
            [0.0, 0.5], lambda t, x: x + t, lambda x: 1 + x, lambda x: [1, 2], lambda x: 2 - x
        ),
        "ode": pdmp.Model(
            states=resets,
            vector_field=lambda x: (-45 - x) / 20,
            boundary=lambda x: x + 50,
            rate=lambda x: 0.08 * np.exp((x + 50) / 10),
            kernel=lambda x: np.exp(-np.abs(resets - x[:, None]) / 20),
        ),
        "vectors": pdmp.Model(
            states={"low": (0, 0.0), "high": (1, 0.0)},
            flow=lambda t, x: np.column_stack([x[:, 0], x[:, 1] + t]),
            rate=lambda x: 1 + x[:, 0] + x[:, 1],
            kernel=lambda x: np.column_stack([1 + x[:, 0], 1 + x[:, 1]]),
            exit_time=None,
            coordinates=["mode", "age"],
        ),
    }


def modelling():
    for name, model in models().items():
        x = model.positions
        jumps = pdmp.simulate(model, n=300, seed=5, start=model.states[-1])
        yield f"{name}: jumps", jumps
        yield f"{name}: members", [list(model.states), x, model.coordinates, len(model.check())]
        yield f"{name}: Φ, λ, Q", [model.flow(0.1, x), model.rate(x), model.kernel(x)]
        yield f"{name}: exit times", model.exit_time(x)
        yield f"{name}: path", model.path(jumps, times=[0, 0.7, 3.1])
    theory = pdmp.Theory(model=pdmp.models.tcp("20*x", 3))
    yield "theory: rates", theory.rates
    yield "theory: transitions", theory.transitions
    yield "theory: curves", [theory.curves(), theory.curves(times=[0.1, 0.5])]
    yield "theory: pair curves", [theory.pair_curves(), theory.pair_curves(times=[0.1])]
    yield "theory: coefficients", theory.coefficients(basis="cosine", size=3, horizon="auto")
    yield "theory: limit", [theory.limit(), theory.limit(basis="legendre", size=3, horizon=0.2)]


def fitting():
    model = pdmp.models.tcp("2 + 10*x", 3)
    whole = pdmp.simulate(model, 3000, 1)
    limit = np.random.default_rng(2).exponential(0.5, len(whole))
    cut = whole.assign(
        duration=np.minimum(whole["duration"], limit), censored=limit < whole["duration"]
    )
    first_moments = runpy.run_path(EXAMPLES / "first_moments.py")["estimate"]
    fits = {
        "projection": pdmp.estimate(whole, "projection"),
        "projection, censored": pdmp.estimate(
            cut, method="projection", basis="legendre", size="auto", horizon="auto", level=0.1
        ),
        "projection, rounded": pdmp.estimate(
            cut.round(2), "projection", basis="cosine", size=4, horizon=0.3, confidence=0.9
        ),
        "projection, fourier": pdmp.estimate(whole, "projection", basis="fourier", size=3),
        "adaptive": pdmp.estimate(jumps=cut),
        "adaptive, rounded": pdmp.estimate(cut.round(2)),
        "kernel": pdmp.estimate(cut, "kernel"),
        "ratio": pdmp.estimate(cut, "ratio", flow=lambda t, x: x + t),
        "quotient": pdmp.estimate(cut, "quotient", flow="x + t"),
        "pooled": pdmp.estimate(cut, "pooled", flow=model, coordinate="x"),
        "own": pdmp.estimate(cut, first_moments, window=0.1),
    }
    for name, fit in fits.items():
        for table in TABLES + OWN_TABLES:
            yield f"{name}: {table}", getattr(fit, table)
        yield (
            f"{name}: asked",
            [fit.method, fit.confidence, fit.time_unit, type(fit.notes).__name__],
        )
        yield f"{name}: is a Fit", isinstance(fit, pdmp.Fit) and "visits" in str(fit)
    fit = fits["projection"]
    yield "projection: residuals", fit.residuals.sort_values(["state", "duration"])
    yield "test", [fit.test(), fit.test(null_value=1, level=0.2), fit.test(list(range(9)))]
    yield "test against the theory", fit.test(pdmp.Theory(model).coefficients())
    yield "wald", [fit.wald(), fit.wald(orders=[1, 2], null_value=0.5, level=0.1)]
    kinds = ("rates", "curves", "nelson_aalen", "transitions", "residuals")
    yield "plots", [len(fit.plot(kind=kind).axes) > 0 for kind in kinds] + [bool(fit.plot().axes)]
    fit.save(folder="saved")
    yield "saved", {file.name: True for file in Path("saved").iterdir()}
    yield "saved rates", pd.read_csv("saved/rates.csv")
    try:
        pdmp.estimate(whole, "unheard of")
    except pdmp.InputError as error:
        yield "error", isinstance(error, ValueError)
    yield "stages", {file.stem: pdmp.read_stage(path=file) for file in STAGES.glob("*.parquet")}


def write_files():
    random = np.random.default_rng(3)
    table = pd.DataFrame(
        {
            "Größe": random.integers(1, 9, 120) / 10,
            "lasted": random.uniform(0.01, 0.15, 120).round(6),
            "to": random.integers(1, 9, 120) / 10,
            "status": random.choice(["seen", "lost"], 120, p=[0.8, 0.2]),
            "dish": np.arange(120) // 60,
            "cell": np.arange(120) % 3,
            "weight": random.uniform(50, 90, 120),
            "entry": 1,
        }
    )
    table.to_csv("table.txt", sep="|", decimal=",", index=False, encoding="cp1250")
    with pd.ExcelWriter("table.xlsx") as book:
        table.to_excel(book, sheet_name="first", index=False)
        table[:60].to_excel(book, sheet_name="second", index=False)
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(
        random.integers(1, 99, 80).cumsum(), "min"
    )
    log = {"stamp": stamps.strftime("%d/%m/%Y %H:%M"), "state": random.choice(["a", "b"], 80)}
    pd.DataFrame(log).to_csv("log.csv", index=False)


COLUMNS = {"state": "Größe", "duration": "lasted", "next_state": "to"}
TEXT = {"encoding": "cp1250", "delimiter": "|", "decimal": ","}
READINGS = {
    "censored": (
        "table.txt",
        COLUMNS | TEXT | {"censored": "status", "censored_value": "lost", "exit_time": "1 - x"},
    ),
    "quantized": (
        "table.txt",
        COLUMNS | TEXT | {"quantize": 3, "quantize_method": "quantiles", "time_unit": "hours"},
    ),
    "cut": (
        "table.xlsx",
        COLUMNS | {"sheet": "second", "cuts": [0.35, 0.55], "same_state_censored": True},
    ),
    "by trajectory": (
        "table.xlsx",
        COLUMNS | {"sheet": "first", "next_state": "", "trajectory": ["dish", "cell"]},
    ),
    "log": (
        "log.csv",
        {"time": "stamp", "date_order": "day-first", "end": "2024-01-09", "time_unit": "hours"},
    ),
}


def command(*arguments):
    printed = io.StringIO()
    sys.argv = ["pdmp", *map(str, arguments)]
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
        try:
            runpy.run_module("pdmp", run_name="__main__")
        except SystemExit as stop:
            return stop.code, printed.getvalue()


def flags(options):
    for name, value in options.items():
        yield "--" + name.replace("_", "-")
        if name == "cuts":
            yield ",".join(map(str, value))
        elif value is not True:
            yield from value if isinstance(value, list) else [value]


def printed_table(*arguments):
    return pd.read_csv(io.StringIO(command(*arguments)[1]))


def reading():
    write_files()
    for name, (file, options) in READINGS.items():
        jumps = pdmp.read_jumps(source=file, **options)
        fit = pdmp.estimate(jumps, "projection", size=2)
        yield f"{name}: jumps", [jumps, fit.grid, fit.time_unit, fit.rates]
        chosen = ["--method", "projection", "--size", 2, "--format", "json"]
        printed = json.loads(command("estimate", file, *flags(options), *chosen)[1])
        yield f"{name}: command", printed | {"notes": type(printed["notes"]).__name__}
    log = pd.DataFrame({"time": [0, 1, 3, 4], "state": list("abab")})
    yield "a DataFrame", pdmp.read_jumps(log, exit_time={"a": 1, "b": np.inf})


def commands():
    simulations = {
        "tcp": ["--rate", "20*x", "--states", 3, "-n", 50, "--seed", 1],
        "config": [EXAMPLES / "neuron.yaml", "--jumps", 50, "--seed", 1],
        "file": [EXAMPLES / "gene_expression.py", "--model", "model", "-n", 50, "--seed", 1],
        "replicate": [EXAMPLES / "comparison.yaml", "--model", "wave", "-n", 50, "--replicate", 7],
    }
    for name, arguments in simulations.items():
        yield f"simulate {name}", printed_table("simulate", *arguments)
    command("simulate", "--states", 2, "-n", 800, "--seed", 2, "--out", "jumps.parquet")
    estimate = ["estimate", "jumps.parquet", "--format", "csv", "--method"]
    tuning = ["--basis", "cosine", "--size", "auto", "--horizon", "auto", "--level", 0.2]
    yield "estimate", printed_table(*estimate, "projection", *tuning, "--confidence", 0.8)
    yield (
        "pooled: command",
        printed_table(*estimate, "pooled", "--flow", "x+t", "--coordinate", "x"),
    )
    yield "own: command", printed_table(*estimate, EXAMPLES / "first_moments.py")
    command("estimate", "jumps.parquet", "--method", "projection", *tuning, "--out", "out")
    yield "out", {file.stem: pd.read_csv(file) for file in Path("out").glob("*.csv")}
    statuses = [["init", "study"], ["init", "study"], ["--version"], ["estimate", "--wrong"]]
    statuses += [[name, "--help"] for name in ("estimate", "simulate", "init")]
    yield "exit statuses", [command(*arguments)[0] for arguments in statuses]


def plain(value):
    """As JSON, with long tables thinned."""
    if isinstance(value, pd.DataFrame):
        shown = value.iloc[:: len(value) // MOST_ROWS + 1]
        return {"rows": len(value)} | {name: plain(shown[name].tolist()) for name in shown}
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(part) for part in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isnan(value):
        return float(f"{value:.13g}")
    return None if pd.isna(value) else value


PARTS = (modelling, fitting, reading, commands)

if __name__ == "__main__":  # in an empty folder
    results = {name: plain(value) for part in PARTS for name, value in part()}
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in results.items()]
    print("{\n" + ",\n".join(lines) + "\n}")
