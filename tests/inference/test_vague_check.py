"""A check by simulation whose replicates would pass any data says so."""

import numpy as np
import pandas as pd

import pdmp
from pdmp.report.answer.checks import check_finding
from pdmp.report.text import describe_model

SLOPE = "slope of the position before the jump on the start"


def halving(growth, added):
    """At the rate 1, a position that grows exponentially is halved, and then added to."""
    durations, states = np.random.default_rng(2).exponential(size=150), [1.0]
    for duration in durations:
        states.append(states[-1] * np.exp(growth * duration) / 2 + added)
    jumps = pd.DataFrame({"state": states[:-1], "duration": durations, "next_state": states[1:]})
    return pdmp.estimate(jumps, "parametric", family="exponential", flow=f"x*exp({growth}*t)")


def test_replicates_with_no_variance_cannot_tell():
    fit = halving(0.6, 0)  # as exp(1.2·duration) has no mean
    check = fit.simulation_check()
    slope = check.set_index("quantity").loc[SLOPE]
    assert (slope["verdict"], slope["fits"]) == ("cannot tell", False)
    assert slope["lower"] < slope["observed"] < slope["upper"]
    assert "cannot tell" in check_finding(fit, check) and "cannot tell" in describe_model(fit)


def test_a_steady_model_fits():
    check = halving(0.1, 1).simulation_check()
    assert check["fits"].all() and set(check["verdict"]) == {"fits"}
