"""A user's program, written against release 2796eac: each name and flag that is new since 24d9c1e.

Lines may be added, but none may change. See README.md beside it.
"""

import ast
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import program
from matplotlib.figure import Figure
from program import command, plain, printed_table

import pdmp

STORED = Path(__file__).parent / "2796eac"
CONFIG = STORED / "models.yaml"
GROWTH = "x * exp(growth * t)"
POWER = {"rate": "a * growth * x * (x - x0)^k", "parameters": {"a": 1, "k": [1, 0, 10]}}
OF_EVERY_FIT = ("summary", "survival", "incidence", "exposure")
OF_TERMS = ("effects", "parameters", "log_likelihood", "aic")


def flags(options):
    yield from program.flags({name: each for name, each in options.items() if each is not False})
    yield from ("--no-" + name.replace("_", "-") for name, each in options.items() if each is False)


def printed_json(*arguments):
    printed = json.loads(command(*arguments, "--format", "json")[1])
    return printed | {"notes": type(printed["notes"]).__name__}


def printed_jumps(*arguments):
    """A vector state is printed as a tuple, which is held as numbers and not as text."""
    jumps = printed_table(*arguments)
    for name in ("state", "next_state"):
        if jumps[name].dtype.kind != "f":
            jumps[name] = jumps[name].map(ast.literal_eval, na_action="ignore")
    return jumps


def present(names):
    """Later releases may have more."""
    return dict.fromkeys(sorted(names), True)


def trial(size=480):
    """Unlike patients in two arms, who pass between three states."""
    random = np.random.default_rng(1)
    patient, names = np.arange(size) // 12, np.array(["home", "ward", "work"])
    code = random.integers(1, 3, size + 1).cumsum() % 3
    drug, age = patient % 2, random.uniform(30, 70, size)[patient].round(1)
    risk = np.exp(0.02 * (age - 50) - 0.5 * drug) * random.gamma(30, 1 / 30, size)[patient]
    lasted = (1 + code[:-1] / 2) * (random.exponential(1, size) / risk) ** (1 / 1.5)
    limit = np.where(np.arange(size) % 12 == 11, random.uniform(0.1, 2, size), np.inf)
    exits = np.array([2.0, np.inf, np.inf])[code[:-1]]
    censored = limit < np.minimum(lasted, exits)
    return pd.DataFrame(
        {
            "state": names[code[:-1]],
            "duration": np.minimum.reduce([lasted, limit, exits]),
            "next_state": np.where(censored, None, names[code[1:]]),
            "censored": censored,
            "exit_time": exits,
            "trajectory": patient,
            "arm": np.where(drug, "drug", "control"),
            "age": age,
        }
    )


def cells(lineages=12, cycles=25):
    """Each grows at its own rate, and divides once it has added about 2."""
    random, rows = np.random.default_rng(2), []
    for lineage in range(lineages):
        born = 2.0
        for _ in range(cycles):
            growth, grown = random.normal(0.5, 0.04), born + 2 * random.weibull(5)
            daughter = grown * random.beta(100, 100)
            rows.append((born, np.log(grown / born) / growth, daughter, lineage, growth))
            born = daughter
    return pd.DataFrame(rows, columns=["state", "duration", "next_state", "trajectory", "growth"])


def windows(size=400):
    """Each grows at speed 1, and halves at a rate that is its size."""
    x = [1.0]
    for variate in np.random.default_rng(6).exponential(1, size):
        x.append(np.sqrt(x[-1] ** 2 + 2 * variate) / 2)
    x = np.array(x)
    return pd.DataFrame({"state": x[:-1], "duration": 2 * x[1:] - x[:-1], "next_state": x[1:]})


def dwells(size=600):
    random = np.random.default_rng(3)
    return pd.DataFrame({"duration": random.exponential(random.choice([0.2, 3.0], size))})


def continua():
    return {
        "closed": pdmp.Model(
            flow=lambda t, x: x + t, rate=lambda x: x, reset=lambda x, random: x / 2, start=1.0
        ),
        "with memory": pdmp.Model(
            flow=lambda t, x: x * np.exp(t),
            rate=lambda x, t, x0: t + 5 * (x - x0) ** 2,
            reset=lambda x, random, t, x0: (x + x0) / (3 + t) * random.beta(20, 2, len(x)),
            start=lambda count, random: random.uniform(0.5, 1.5, count),
        ),
        "exit time": pdmp.Model(
            flow=lambda t, x: x + t,
            rate=lambda x: 1 + x,
            exit_time=lambda x: 1 - x,
            reset=lambda x, random: x * random.uniform(0.2, 0.8),
            start=0.5,
        ),
        "ode": pdmp.Model(
            vector_field=lambda x: x * (3 - x),
            boundary=lambda x: x - 2.5,
            rate=lambda x: x / 2,
            reset=lambda x, random: x * random.uniform(0.2, 0.6, len(x)),
            start=1.0,
        ),
        "vectors": pdmp.Model(
            vector_field=lambda x: np.column_stack([1 - x[:, 0], x[:, 0] - x[:, 1]]),
            rate=lambda x: 1 + x[:, 1] ** 2,
            reset=lambda x, random: x / 2 + random.exponential(0.5, x.shape),
            start=[1.0, 0.5],
            coordinates=["u", "v"],
        ),
    }


def paths_on_a_continuum():
    """With a `boundary`, an unforced sojourn has an exit time only if the solver looked so far."""
    for name, value in continuum_results():
        if name.startswith(("ode", "neuron")) and isinstance(value, pd.DataFrame):
            forced = value["duration"] >= value.get("exit_time", np.inf)
            value = value.drop(columns="exit_time", errors="ignore").assign(forced=forced)
        yield name, value


def continuum_results():
    for name, model in continua().items():
        start = [0.3, 0.7] if name == "vectors" else 0.7
        jumps = pdmp.simulate(model, 60, seed=1)
        yield f"{name}: jumps", jumps
        yield f"{name}: from a start", pdmp.simulate(model, n=10, seed=2, start=start)
        yield f"{name}: several", pdmp.simulate(model, 8, seed=3, trajectories=3)
        yield f"{name}: until", pdmp.simulate(model, seed=4, trajectories=4, until=3)
        yield f"{name}: path", model.path(jumps, [0, 0.7, 3.1])
        members = [len(model.states), len(model.positions), model.coordinates]
        yield f"{name}: members", [*members, type(model.check()).__name__]
        x = [start]
        yield f"{name}: Φ, λ, t*", [model.flow(0.1, x), model.rate(x), model.exit_time(x)]
    again = pickle.loads(pickle.dumps(continua()["with memory"]))
    yield "pickled", pdmp.simulate(again, 10, seed=1, until=4)
    for name in ("adder[k=4]", "neuron", "gene", "laws"):
        chosen = ["simulate", CONFIG, "--model", name]
        yield f"{name}: command", printed_jumps(*chosen, "-n", 40, "--seed", 1)
        several = ["--trajectories", 3, "--until", 60 if name == "neuron" else 4]
        yield f"{name}: command, until", printed_jumps(*chosen, *several, "--seed", 2)
        yield f"{name}: replicate", printed_jumps(*chosen, "-n", 12, "--replicate", 3)


def paths_on_states():
    model = pdmp.models.tcp("20*x", 3)
    yield "several", pdmp.simulate(model, 8, seed=1, trajectories=3)
    yield "until", pdmp.simulate(model, seed=2, until=3, start=model.states[1])
    yield "both", pdmp.simulate(model, 6, seed=3, trajectories=4, until=1)
    yield "pickled", pdmp.simulate(pickle.loads(pickle.dumps(program.models()["vectors"])), 9, 1)
    yield "command", printed_table("simulate", "--trajectories", 3, "--until", 1, "--seed", 1)
    replicate = ["--model", "linear", "-n", 300, "--replicate", 2]
    yield "estimator", printed_table("simulate", CONFIG, *replicate, "--estimator", "short")


def paths_from_saved_models():
    for name, start in {"states": "ward", "continuum": 2.1}.items():
        file = STORED / f"{name}.json"
        model = pdmp.read_model(file=file)
        jumps = pdmp.simulate(model, 20, seed=2, start=start)
        yield f"{name}: like the data", pdmp.simulate(model, 200, seed=1)
        yield f"{name}: from a start", jumps
        yield f"{name}: until", pdmp.simulate(model, seed=3, trajectories=4, until=6)
        yield f"{name}: members", [list(model.states), type(model.check()).__name__]
        model.save(file="again.json")
        yield f"{name}: saved again", pdmp.simulate(pdmp.read_model("again.json"), 20, seed=4)
        yield f"{name}: command", printed_table("simulate", file, "--jumps", 50, "--seed", 5)
        several = ["--trajectories", 3, "--until", 5, "--seed", 6]
        yield f"{name}: command, until", printed_table("simulate", file, *several)
    yield "continuum: path", model.path(jumps, [0, 0.7, 3.1])
    yield (
        "in a config",
        printed_table("simulate", CONFIG, "--model", "saved", "-n", 24, "--seed", 7),
    )


def write_layouts():
    random = np.random.default_rng(4)
    rows = trial(240).rename(columns={"trajectory": "id"}).drop(columns="exit_time")
    stop = (lasted := rows.pop("duration")).groupby(rows["id"]).cumsum()
    rows = rows.assign(tstart=stop.groupby(rows["id"]).shift(fill_value=0), tstop=stop)
    rows.assign(status=1 - rows.pop("censored")).to_csv("intervals.csv", index=False)
    seen = lasted * random.uniform(0, 0.5, 240) * (np.arange(240) % 2)
    late = {"time": lasted, "status": random.binomial(1, 0.8, 240), "since": seen}
    pd.DataFrame(late).to_csv("late.csv", index=False)
    dwells().to_csv("dwells.csv", index=False)
    months = {"duration": np.arange(1, 13), "count": random.poisson(60 * 0.8 ** np.arange(12)) + 1}
    pd.DataFrame(months).to_csv("months.csv", index=False)
    ill = random.binomial(1, 0.25, 300).cumsum() % 2
    looks = {"id": np.arange(300) // 50, "day": random.integers(3, 12, 300).cumsum(), "status": ill}
    pd.DataFrame(looks).replace({"status": {0: "well", 1: "ill"}}).to_csv("looks.csv", index=False)
    np.savetxt("spikes.txt", random.gamma(2, 3000, 150).cumsum().round(), "%d", header="neuron 3")
    for name in ("first", "second"):
        rows = list(zip(np.arange(80) % 2, random.gamma(2, 1, 80).round(5), strict=True))
        lines = [f"{('shut', 'open')[state]} {duration}\n" for state, duration in rows]
        Path(f"{name}.txt").write_text("".join(lines))
    lines = [f"{state} {duration}\n" for state, duration in rows]
    Path("patch.dwt").write_text("".join(["Segment: 1 Dwells: 80\n", *lines]))


INTERVALS = {"trajectory": "id", "start": "tstart", "stop": "tstop", "event": "status"}
LOOKS = {"trajectory": "id", "time": "day", "state": "status"}
LAYOUTS = {
    "intervals": (["intervals.csv"], INTERVALS | {"covariates": ["arm", "age"], "header": True}),
    "late entry": (["late.csv"], {"duration": "time", "event": "status", "entry": "since"}),
    "dead time": (["dwells.csv"], {"entry": 0.05, "rounding": "none"}),
    "frequencies": (["months.csv"], {"weight": "count", "rounding": "up", "resolution": 1}),
    "rounded down": (["months.csv"], {"weight": "count", "rounding": "down", "entry": ""}),
    "to the nearest": (["months.csv"], {"weight": "count", "rounding": "nearest"}),
    "looks": (["looks.csv"], LOOKS | {"merge_repeats": True}),
    "repeats": (["looks.csv"], LOOKS | {"merge_repeats": False, "same_state_censored": False}),
    "spikes": (
        ["spikes.txt"],
        {"time": "1", "stamps": "microseconds", "time_unit": "ms", "origin": 0},
    ),
    "two files": (["first.txt", "second.txt"], {"state": "1", "duration": "2", "header": False}),
    "QuB": (["patch.dwt"], {}),
}


def layouts():
    write_layouts()
    for name, (files, options) in LAYOUTS.items():
        jumps = pdmp.read_jumps(files if files[1:] else files[0], **options)
        fit = pdmp.estimate(jumps, errors="independent")
        yield f"{name}: jumps", [jumps, fit.time_unit]
        yield f"{name}: counted", [fit.summary, fit.survival, fit.transitions]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pdmp.DataWarning)
        fit = pdmp.estimate(pdmp.read_jumps("months.csv"))
    yield "a doubt", [caught[0].category is pdmp.DataWarning, fit.warnings[0] == fit.notes[0]]


def write_recordings():
    random, times = np.random.default_rng(5), np.arange(400) / 16
    parts = []
    for cell, cycles in cells(4, 30).groupby("trajectory"):
        births = (cycles["duration"].cumsum() - cycles["duration"]).to_numpy()
        row = np.searchsorted(births, times, "right") - 1
        born, growth = cycles[["state", "growth"]].to_numpy()[row].T
        length = born * np.exp(growth * (times - births[row])) * random.normal(1, 0.01, len(row))
        sampled = {"cell": cell, "hour": times, "length": length.round(4), "dish": cell // 2}
        parts.append(pd.DataFrame(sampled | {"divided": np.diff(row, prepend=0)}))
    recording = pd.concat(parts)
    recording[~recording["hour"].between(10, 10.2)].to_csv("recording.csv", index=False)
    for name, part in zip(("left", "right"), parts, strict=False):
        milliseconds = part.assign(hour=part["hour"] * 3_600_000)[["hour", "length"]]
        milliseconds.to_csv(f"{name}.txt", sep=" ", header=False, index=False)
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(times, "h")
    wide = pd.DataFrame({"time": stamps.strftime("%d/%m/%Y %H:%M:%S")})
    wide = wide.assign(Größe=parts[0]["length"], Länge=parts[1]["length"])
    wide.to_csv("wide.txt", sep="|", decimal=",", index=False, encoding="cp1250")
    with pd.ExcelWriter("book.xlsx") as book:
        wide.to_excel(book, sheet_name="first", index=False)
        pd.DataFrame({"t": times, "x": -parts[2]["length"]}).to_excel(
            book, sheet_name="second", index=False
        )


RECORDED = {"time": "hour", "value": "length", "trajectory": "cell"}
RECORDINGS = {
    "found": (["recording.csv"], RECORDED | {"covariates": ["dish"], "time_unit": "hours"}),
    "threshold": (
        ["recording.csv"],
        RECORDED | {"direction": "down", "threshold": 0.8, "flow": "exponential", "gap": 0.1},
    ),
    "flagged": (["recording.csv"], RECORDED | {"flag": "divided", "flow": "linear"}),
    "two files": (
        ["left.txt", "right.txt"],
        {"time": 1, "value": 2, "header": False, "stamps": "milliseconds", "time_unit": "hours"},
    ),
    "wide": (
        ["wide.txt"],
        program.TEXT
        | {"value": ["Größe", "Länge"], "date_order": "day-first", "time_unit": "hours"}
        | {"header": True, "direction": "both"},
    ),
    "workbook": (["book.xlsx"], {"sheet": "second", "direction": "up", "flow": "exponential"}),
}


def recordings():
    write_recordings()
    for name, (files, options) in RECORDINGS.items():
        yield f"{name}: jumps", pdmp.find_jumps(source=files if files[1:] else files[0], **options)
        yield f"{name}: command", printed_table("find-jumps", *files, *flags(options))
    yield "a DataFrame", pdmp.find_jumps(pd.read_csv("recording.csv"), figure="a.svg", **RECORDED)
    command("find-jumps", "recording.csv", *flags(RECORDED), "--out", "b.csv", "--figure", "b.png")
    yield "out", pd.read_csv("b.csv")
    yield "figures", [Path(name).stat().st_size > 0 for name in ("a.svg", "b.png")]
    statuses = [["find-jumps", "absent.csv"], ["find-jumps", "--wrong"], ["find-jumps", "--help"]]
    yield "exit statuses", [command(*arguments)[0] for arguments in statuses]


def members(name, fit, state, **given):
    yield f"{name}: tables", {table: fit.table(table) for table in fit.tables}
    yield f"{name}: of terms", {member: getattr(fit, member) for member in OF_TERMS}
    kinds = [type(each).__name__ for each in (fit.understood, fit.warnings, fit.tables)]
    yield f"{name}: asked", [fit.method, fit.level, *kinds]
    times = [0.2, 0.6, 1.1, 99]
    for at in (fit.rate_at, fit.cumulative_hazard_at, fit.survival_at):
        found = [at(times, state, **given), at(t=times, state=state, interval=True, **given)]
        yield f"{name}: {at.__name__}", found


def smoothers():
    jumps = trial()
    fit = pdmp.estimate(jumps, errors="trajectory", level=0.1)
    yield from members("adaptive", fit, "ward")
    yield "adaptive: members", {member: getattr(fit, member) for member in OF_EVERY_FIT}
    yield "adaptive: a transition", fit.rate_at([0.5, 1], "ward", next_state="home", interval=True)
    yield "adaptive: transition law", [fit.transition_law(), fit.transition_law(against="time")]
    yield "adaptive: pickled", pickle.loads(pickle.dumps(fit)).rates
    backwards = pdmp.estimate(jumps.set_axis(jumps.index[::-1]), errors="independent")
    yield "adaptive: residuals", backwards.residuals.reset_index(names="index")
    states = pdmp.simulate(pdmp.models.tcp("2 + 10*x", 3), 60, seed=1, trajectories=10)
    fit = pdmp.estimate(states, "pooled", flow="x + t", errors="trajectory")
    yield from members("pooled", fit, 0)
    yield "pooled: transition law", fit.transition_law("position")
    fit = pdmp.estimate(states, "projection", size=3)
    yield "projection: at", [fit.rate_at([0.1, 0.2], 0), fit.table(name="constancy")]
    fit = pdmp.estimate(windows(), "pooled", flow="x + t")
    yield "pooled on a continuum", [fit.profile, fit.transition_law()]
    write_layouts()
    for name, (files, options) in LAYOUTS.items():
        yield f"{name}: command", printed_json("estimate", *files, *flags(options))


def additive_fits():
    jumps, given = trial(), {"covariates": {"arm": "drug", "age": 45}}
    fit = pdmp.estimate(jumps, "additive", terms="s(t) + arm + s(age)")
    yield from members("covariates", fit, "ward", **given)
    yield from members("groups", pdmp.estimate(jumps, groups="arm", by="none"), "ward")
    fit = pdmp.estimate(cells(), "additive", terms="s(x - x0) + log(growth)", flow=GROWTH)
    yield from members("position", fit, 2.0, covariates={"growth": 0.5})
    jumps = jumps.assign(dose=jumps["trajectory"] % 3)
    choices = {
        "apart": {"terms": "s(t, k=6) + arm", "by": "state", "effects": "apart"},
        "transitions": {"terms": "t + age", "by": "transition", "effects": "shared"},
        "products": {"terms": "state + arm*age + factor(dose) + arm:dose", "by": "none"},
        "memory": {"terms": "log(previous) + s(clock)", "errors": "independent"},
        "varying": {"terms": "s(t) + arm + s(t, by=arm)", "errors": "trajectory"},
        "surface": {"terms": "s(t, age)", "by": "none"},
    }
    for name, options in choices.items():
        fit = pdmp.estimate(jumps, "additive", **options)
        yield name, [fit.rates, fit.effects, fit.log_likelihood, fit.aic]
    write_layouts()
    estimate = ["estimate", "intervals.csv", *flags(INTERVALS)]
    chosen = choices["apart"] | {"method": "additive", "errors": "independent"}
    yield "command", printed_json(*estimate, *flags(chosen))
    yield "command, groups", printed_json(*estimate, "--groups", "arm")
    yield "command, csv", printed_table(*estimate, *flags(chosen), "--format", "csv")
    write_recordings()
    found = pdmp.find_jumps("recording.csv", **RECORDED)
    yield "the flow of a recording", pdmp.estimate(found, "additive", terms="s(x - x0)").curves


def parametric_fits():
    jumps = trial()
    fit = pdmp.estimate(jumps, "parametric", family="weibull", terms="arm + age")
    yield from members("weibull with terms", fit, "ward", covariates={"arm": "drug", "age": 45})
    fit = pdmp.estimate(cells(), "parametric", flow=GROWTH, **POWER)
    yield from members("formula", fit, 2.0, covariates={"growth": 0.5})
    families = ("exponential", "weibull", "gamma", "lognormal", "gompertz")
    choices = {family: (jumps, {"family": family}) for family in families}
    apart = {"terms": "arm", "by": "transition", "effects": "apart", "errors": "independent"}
    choices |= {
        "transitions": (jumps, {"family": "weibull"} | apart),
        "mixture": (dwells(), {"family": "exponentials"}),
        "one component": (dwells(), {"family": "exponentials", "components": 1}),
    }
    for name, (table, options) in choices.items():
        fit = pdmp.estimate(table, "parametric", **options)
        yield name, [fit.parameters, fit.effects, fit.log_likelihood, fit.aic]
    write_layouts()
    estimate = ["estimate", "dwells.csv", "--entry", 0.05, "--method", "parametric"]
    yield "command", printed_json(*estimate, "--family", "exponentials", "--components", 2)
    formula = ["--rate", "a * t^(p - 1)", "--parameters", "a=1,p=0.5:0:1", "--format", "csv"]
    yield "command, formula", printed_table(*estimate, *formula)
    replicate = ["--model", "restarting", "-n", 150, "--replicate", 1, "--estimator", "power"]
    yield "a replicate", printed_table("simulate", CONFIG, *replicate)
    write_recordings()
    yield "a relaxing flow", pdmp.find_jumps("recording.csv", flow="relaxing", **RECORDED)


def comparisons():
    candidates = {"timer": {"terms": "s(t)"}, "adder": {"terms": "s(x - x0)"}, "power": POWER}
    yield "cells", pdmp.compare(cells(), candidates, flow=GROWTH)
    candidates = {"free": {"method": "adaptive"}, "gamma": {"family": "gamma"}}
    yield "dwells", pdmp.compare(jumps=dwells(), candidates=candidates, folds=3)
    cells().to_csv("cells.csv", index=False)
    terms = ["--candidate", "timer", "s(t)", "--candidate", "sizer", "s(x)", "--folds", 3]
    shared = ["--flow", GROWTH, "--by", "none"]
    yield "command, json", printed_json("compare", "cells.csv", *terms, *shared)
    write_layouts()
    program.write_files()
    earlier = {name: ([file], options) for name, (file, options) in program.READINGS.items()}
    laws = ["--candidate", "flat", "family=exponential", "--candidate", "bent", "family=weibull"]
    laws += ["--folds", 2, "--by", "none"]
    for name, (files, options) in (LAYOUTS | earlier).items():
        found = printed_table("compare", *files, *flags(options), *laws, "--format", "csv")
        yield f"{name}: command", found
    statuses = [["dwells.csv", *laws], ["absent.csv", *laws], ["--wrong"], ["--help"]]
    yield "exit statuses", [command("compare", *arguments)[0] for arguments in statuses]


def models_from_fits():
    fits = {
        "states": pdmp.estimate(trial(), "additive", terms="s(t) + arm + age"),
        "parametric": pdmp.estimate(trial(), "parametric", family="weibull", terms="arm"),
        "continuum": pdmp.estimate(cells(), "additive", terms="s(x - x0)", flow=GROWTH),
        "adaptive": pdmp.estimate(trial(), errors="independent"),
    }
    for name, fit in fits.items():
        model = fit.to_model()
        model.save(f"{name}.json")
        written = json.loads(Path(f"{name}.json").read_text())
        yield f"{name}: file", [written["kind"], isinstance(model, pdmp.Model)]
        yield f"{name}: jumps", pdmp.simulate(model, 48, seed=1)
        yield f"{name}: transition law", fit.transition_law()
        yield f"{name}: check", fit.simulation_check(replicates=10, seed=2)
        yield f"{name}: its curves", fit.simulation_check(10, 2, curves=True)
    yield "check by default", fits["states"].simulation_check()
    treated = fits["states"].to_model(covariates={"arm": "drug", "age": 60})
    yield "given covariates", pdmp.simulate(treated, 20, seed=1, trajectories=1)
    dwells().to_csv("dwells.csv", index=False)
    command("estimate", "dwells.csv", "--to-model", "dwells.json")
    yield "command", printed_table("simulate", "dwells.json", "-n", 20, "--seed", 1)


def figures():
    fit = pdmp.estimate(trial(), "additive", terms="s(t) + age", groups="arm")
    kinds = ("survival", "incidence", "durations", "overlay", "diagram", "effects", "groups")
    kinds += ("transition_law", "simulation")
    yield "kinds", {kind: len(fit.plot(kind).axes) > 0 for kind in kinds}
    figure = Figure()
    drawn = fit.plot("curves", states=["home", "ward"], ax=figure.subplots())
    yield "on my axes", [drawn is figure, len(figure.axes[0].lines) > 0]
    pdmp.estimate(dwells(), "parametric", family="gamma").save("saved")
    yield "saved", present(file.name for file in Path("saved").iterdir())


PARTS = (
    paths_on_a_continuum,
    paths_on_states,
    paths_from_saved_models,
    layouts,
    recordings,
    smoothers,
    additive_fits,
    parametric_fits,
    comparisons,
    models_from_fits,
    figures,
)

if __name__ == "__main__":  # in an empty folder
    results = [
        (f"{part.__name__}: {name}", plain(value)) for part in PARTS for name, value in part()
    ]
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in results]
    print("{\n" + ",\n".join(lines) + "\n}")
