"""The one place where a study fits an estimator to sojourns."""

from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.estimator import Estimator


def fitted_rate(estimator: Estimator, sojourns: Sojourns, confidence: float) -> Rate:
    """Fit sojourns that were recorded as `estimate` would, which allows for their measurement."""
    if sojourns.measurement is None:
        return estimator.fit(sojourns, confidence)
    # Only now, since this loads pandas and SciPy.
    from pdmp.inference.correction.analysis import analysis_of

    return analysis_of(sojourns, estimator, confidence).rate
