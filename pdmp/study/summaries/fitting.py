"""The one place where a study fits an estimator to sojourns."""

from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator


def fitted_rate(estimator: Estimator, sojourns: Sojourns, confidence: float) -> Rate:
    """Sojourns that were recorded come as `find_jumps` gave them, with their `measurement`."""
    return estimator.fit(sojourns, confidence)
