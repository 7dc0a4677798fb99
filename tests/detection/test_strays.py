"""A speed far from all others is kept only if it is the sojourn's own."""

import numpy as np
import pytest

import pdmp

CYCLE, GROWTH = 20, np.log(2) / 20


def found_with(odd):
    """Find the divisions of cells that double in 20 samples, with these values among them."""
    usual = np.tile(2 * np.exp(GROWTH * (np.arange(CYCLE) + 0.5)), 30)
    values = np.concatenate([usual, odd, usual])
    jumps = pdmp.find_jumps(values * np.random.default_rng(1).normal(1, 0.02, len(values)), step=1)
    return jumps, " ".join(jumps.attrs["pdmp"]["notes"])


def test_two_divisions_in_a_row_do_not_tilt_a_growth():
    mother = 2 * np.exp(GROWTH * (np.arange(16) + 0.5))
    granddaughter = 0.9 * np.exp(GROWTH * np.arange(44))
    jumps, notes = found_with([*mother, 1.9, *granddaughter])
    assert jumps["growth"].to_numpy() == pytest.approx(GROWTH, rel=0.25)
    assert jumps["state"][29] == pytest.approx(2, rel=0.05)
    assert "1 sojourn(s) were given the usual growth" in notes


def test_a_cell_that_really_shrinks_keeps_its_growth():
    jumps, notes = found_with([*2.8 * np.exp(-0.004 * np.arange(40)), *np.geomspace(1.2, 4, 35)])
    assert jumps["growth"].min() == pytest.approx(-0.004, abs=0.001)
    assert "usual growth" not in notes
