"""The likelihood of held-out sojourns under a fit with a random effect."""

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.sojourns import Sojourns
from pdmp.counting.exposure import RowExposure
from pdmp.estimators.grouping import grouping_of
from pdmp.estimators.regression.maximised import MaximisedLikelihood
from pdmp.numerics.likelihood import Hazards, log_likelihoods
from pdmp.numerics.random_effect import Members, Posterior


def with_effects_integrated(
    fit: MaximisedLikelihood,
    sojourns: Sojourns,
    held: Array,
    hazards: Hazards,
    exposure: RowExposure,
) -> Array:
    """Give the log-likelihood of a sojourn of each row held out, with its effect integrated out.

    The held rows of a level together have log L(fitted and held) - log L(fitted), for the marginal
    likelihood L. For a new level that is their own log L. Each row gets its log-likelihood at the
    level's mean effect, and an even share of what the level's total then lacks.

    Args:
        fit: To the other rows.
        sojourns: All rows.
        held: The (rows,) weight that is held out of each.
        hazards: Those of the m rows with such weight, at the effect 0.
        exposure: Of the same m rows.
    """
    assert fit.random is not None and fit.data.random is not None, "The fit has a random effect."
    before = fit.random.posterior
    codes, labels = grouping_of(sojourns, fit.data.random)
    level = codes.astype(int)
    fitted_level = level[sojourns.weights > held][fit.data.rows]
    new = Members(level[held > 0], len(labels), exposure.event, exposure.width, held[held > 0])
    both = Members(
        level=np.append(fitted_level, new.level),
        count=new.count,
        event=np.append(before.members.event, new.event),
        width=np.append(before.members.width, new.width),
        weight=np.append(before.members.weight, new.weight),
    )
    after = Posterior(both, Hazards(*np.hstack([before.hazards, hazards])), before.spread)
    of_fitted = np.zeros(new.count)
    of_fitted[fitted_level] = before.log_likelihoods[before.members.level]

    effect = after.effects()[0][new.level]
    at_effect = Hazards(hazards.cumulative * np.exp(effect), hazards.log_rate + effect)
    by_row = log_likelihoods(at_effect, new.event, new.width)[0]
    lacking = after.log_likelihoods - of_fitted - new.sum(by_row)
    return by_row + divide(lacking, new.sum(np.ones(len(by_row))), 0.0)[new.level]
