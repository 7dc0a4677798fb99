"""Covariates far from 0, such as a calendar year, in products and powers.

Their columns are nearly multiples of each other: over ten years, year^2 is a line in year to eleven
digits. Counted from a value among their own, they make the same model with none of that.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.formula import names_in
from pdmp.core.notes import Note
from pdmp.core.terms import Term, category_of
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.stack import Stack

# So many ranges of a covariate between its values and 0, and the rate at 0 means nothing. A lower
# number would more often report the parameters for another value than the user expects.
FAR = 3

Fitted = TypeVar("Fitted", bound=RegressionRate)


def far_centre(values: Array, ranges: float = FAR) -> float | None:
    """Give a round number near the median, or None if 0 is within so many ranges of the values."""
    extent = float(np.ptp(values))
    distance_from_zero = max(values.min(), -values.max())
    if extent == 0 or distance_from_zero <= ranges * extent:
        return None
    digits = 1 - int(np.floor(np.log10(extent)))  # as far as the extent's second digit
    return round(float(np.median(values)), digits) or 0.0  # never -0.0


def fit_centred_if_needed(
    fit: Callable[[list[Term], Stack], Fitted], terms: list[Term], data: Stack, has_level: bool
) -> Fitted:
    """Fit the terms as written, or with far covariates centred if that determines more of them.

    A rate that has no free level is always centred, or an effect would have to set the level too.
    """
    centred, notes = _centred(terms, data)
    if not notes:
        return fit(terms, data)
    as_written = None
    if has_level:
        with suppress(InputError):  # any fault but the lost digits is raised again below
            as_written = fit(terms, replace(data, notes=list(data.notes)))
    if as_written is not None and not _undetermined(as_written):
        return as_written
    rate = fit(centred, replace(data, notes=data.notes + notes))
    if as_written is None or _undetermined(rate) < _undetermined(as_written):
        return rate
    return as_written


def _undetermined(rate: RegressionRate) -> int:
    return int(rate.maximum.unidentifiable.sum())


def _centred(terms: list[Term], data: Stack) -> tuple[list[Term], list[Note]]:
    """Centre each far covariate that is in a product or a power, if the model stays the same."""
    factors = {category_of(text) for term in terms for text in term.factors}
    categories = {*data.variables.levels, *(name.strip("`") for name in factors if name)}
    notes = []
    for name in sorted(set(data.variables.covariates) - categories):
        centre = far_centre(data.values[name])
        if centre is None or not _is_whole_polynomial(terms, name):
            continue
        spelt = name if name.isidentifier() and name.isascii() else f"`{name}`"
        shifted = f"({spelt} {'-' if centre > 0 else '+'} {abs(centre):.15g})"
        terms = [_with_shifted(term, name, shifted) for term in terms]
        text = f"The effects and parameters are for {name} = {centre:.15g}, and not 0."
        notes.append(Note("centred_term", text))
    return terms, notes


def _power(text: str, name: str) -> int:
    """Give k if a factor is name^k, in any brackets, and otherwise 0."""
    variable = rf"(?:`{re.escape(name)}`|{re.escape(name)})"
    found = re.fullmatch(rf"[(\s]*{variable}[)\s]*(?:(?:\^|\*\*)\s*(\d+))?[)\s]*", text)
    return int(found[1] or 1) if found and names_in(text) == {name} else 0


def _is_whole_polynomial(terms: list[Term], name: str) -> bool:
    """Tell whether the name is in a product or a power, and each has all its lower powers too.

    Only then does a shift of the name leave the span of the columns as it is.
    """
    monomials = {(0, Term().key)}  # each the power of the name, and what that multiplies
    for term in terms:
        degree = sum(_power(text, name) for text in term.factors)
        if degree and term.smooth:
            return False
        others = tuple(text for text in term.factors if not _power(text, name))
        monomials.add((degree, Term(others, term.smooth).key))
    is_plain = all(each == (1, Term().key) for each in monomials if each[0])
    return not is_plain and all((k - 1, rest) in monomials for k, rest in monomials if k)


def _with_shifted(term: Term, name: str, shifted: str) -> Term:
    degree = sum(_power(text, name) for text in term.factors)
    if not degree:
        return term
    others = (text for text in term.factors if not _power(text, name))
    return Term((shifted if degree == 1 else f"{shifted}^{degree}", *others))
