"""A fit as users see it: functions of time, labelled tables, tests and figures."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import DataWarning, InputError, require_choice, require_probability
from pdmp.core.jackknife import widened
from pdmp.core.labels import UNKNOWN, find_state, labelled_frame, name_states
from pdmp.core.notes import warning_texts
from pdmp.core.rate import Rate
from pdmp.estimators.nonparametric.projection import Expansion
from pdmp.estimators.regression.rate import RegressionRate
from pdmp.estimators.regression.strata import MOST_UNKNOWN
from pdmp.inference.analysis import Analysis
from pdmp.inference.breakdown import GROUP
from pdmp.inference.correction.analysis import CorrectedAnalysis
from pdmp.inference.diagnostics.chi_squared import coefficient_tests, null_by_order, wald_tests
from pdmp.inference.fit.null_values import null_from_table
from pdmp.inference.table_names import table_names
from pdmp.inference.to_model.early_ages import with_early_ages
from pdmp.inference.to_model.positions import analysis_to_model
from pdmp.inference.to_model.process import fitted_model
from pdmp.inference.to_model.simulation_check import REPLICATES, Check, simulation_check
from pdmp.inference.to_model.transition_law import transition_table
from pdmp.models.model import Model, model_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# With the option groups, these tables say in a column whose they are.
_OF_THE_REFERENCE = ("rates", "curves")
_OF_ALL_GROUPS = ("summary", "survival")


class Fit:
    """The result of `estimate`. Tables are DataFrames, computed when first read.

    A fit can be pickled, to pass it between processes. To keep its results, `save` them.

    Attributes:
        method: The method's name, or "custom".
        confidence: The coverage of intervals and bands.
        level: The level of the projection's tests.
        time_unit: The unit of time, if it is known. Rates are per that unit.
        understood: One sentence on how the table was read.
        warnings: Its `DataWarning`s, as text. They are also the first of the `notes`.

    Examples:
        The examples of its members use this fit:

        >>> jumps = pdmp.simulate(pdmp.models.tcp(rate=5, states=2), n=20_000, seed=1)
        >>> fit = pdmp.estimate(jumps)
        >>> fit.method, fit.confidence
        ('adaptive', 0.95)
    """

    def __init__(self, analysis: Analysis, index: pd.Index | None = None) -> None:
        self._analysis = analysis
        self._index = index  # of the jump table, for the residuals
        self._states = analysis.sojourns.states
        self._checks: dict[tuple[int, int], Check] = {}
        self.method = analysis.estimator.name
        self.time_unit = analysis.sojourns.time_unit
        self.confidence = analysis.confidence
        self.level = analysis.level
        self.understood = analysis.rows.understood
        self.warnings = warning_texts(analysis.warnings)

    def rate_at(
        self,
        t: ArrayLike,
        state: Any = None,
        next_state: Any = None,
        *,
        cause: str | None = None,
        interval: bool = False,
        covariates: Mapping[str, Any] | None = None,
    ) -> Any:
        """Give the jump rate at any times since a state was entered.

        With a random effect, this and the other predictions are for a typical individual, whose
        effect is 0, and not for the population.

        Args:
            t: A time, or an array of them.
            state: Its label, or any position where states share a rate. Not needed if all
                sojourns start from one state.
            next_state: For the cause-specific rate of that transition alone; where there are
                modes, the next mode. Unless the fit is by transition, the method is fitted again
                with the other jumps as censoring.
            cause: For the rate of that kind of jump alone, if the jumps have causes and the fit
                is by transition.
            interval: Whether to give pointwise intervals too.
            covariates: For additive and parametric fits, their values by name; x0 is the start.
                Others are as the notes say.

        Returns:
            An array shaped like t; with ``interval``, a DataFrame with time, rate, std_error,
            lower and upper. Values are missing outside the times at which the data show the rate.

        Raises:
            InputError: If there is no such state, or a time is no number.

        Examples:
            >>> fit.rate_at([0.1, 0.3, 99], state=0).round()
            array([ 5.,  5., nan])
        """
        rate, code, times = self._point(t, state, covariates, next_state)
        if cause is not None:
            if not _is_by_cause(rate):
                raise InputError(
                    "The rate of a cause needs jumps that have causes, and an additive or "
                    "parametric fit with by='transition'."
                )
            rate = rate.of_cause(cause)
        table = rate.at(np.full(times.size, code), times.ravel())
        return _shaped(times, "rate", table, interval)

    def cumulative_hazard_at(
        self,
        t: ArrayLike,
        state: Any = None,
        *,
        interval: bool = False,
        covariates: Mapping[str, Any] | None = None,
    ) -> Any:
        """Integrate the rate, from 0 or with late entry from the first age observed.

        A negative estimate counts as 0. The interval is that of the jumps as counted, widened
        where needed to hold the estimate, so it does not depend on the smoothing being right.

        Args:
            t: A time, or an array of them.
            state: Its label. Not needed if all sojourns start from one state.
            interval: Whether to give pointwise intervals too.
            covariates: For additive and parametric fits, their values by name; x0 is the start.
                Others are as the notes say.

        Returns:
            An array shaped like t; with ``interval``, a DataFrame with time, cumulative_hazard,
            lower and upper. Values are missing where the rate is, or was before.

        Raises:
            InputError: If there is no such state, or a time is no number.

        Examples:
            >>> fit.cumulative_hazard_at([0, 0.2], state=0).round(1)
            array([0., 1.])

        References:
            The gamma interval of Fay and Feuer (1997), Statistics in Medicine 16, 791-801.
        """
        rate, code, times = self._point(t, state, covariates)
        table = _cumulative_hazard(rate, code, times.ravel(), interval)
        return _shaped(times, "cumulative_hazard", table, interval)

    def survival_at(
        self,
        t: ArrayLike,
        state: Any = None,
        *,
        interval: bool = False,
        covariates: Mapping[str, Any] | None = None,
    ) -> Any:
        """Give the chance that a sojourn lasts at least until t: exp(-`cumulative_hazard_at`).

        With late entry, it is the chance for a sojourn that has reached the first age observed.
        With a random effect, it is the chance for a typical individual, whose effect is 0.

        Args:
            t: A time, or an array of them.
            state: Its label. Not needed if all sojourns start from one state.
            interval: Whether to give pointwise intervals too.
            covariates: For additive and parametric fits, their values by name; x0 is the start.
                Others are as the notes say.

        Returns:
            An array shaped like t; with ``interval``, a DataFrame with time, survival, lower and
            upper. Values are missing past the range of the data, and past the exit time.

        Raises:
            InputError: If there is no such state, or a time is no number.

        Examples:
            >>> fit.survival_at([0, 0.2], state=0, interval=True).round(1)
               time  survival  lower  upper
            0   0.0       1.0    1.0    1.0
            1   0.2       0.4    0.4    0.4
        """
        rate, code, times = self._point(t, state, covariates)
        hazard = _cumulative_hazard(rate, code, times.ravel(), interval)
        table = {"survival": np.exp(-hazard["cumulative_hazard"])}
        if interval:
            table["lower"] = np.exp(-hazard["upper"])
            table["upper"] = np.exp(-hazard["lower"])
        return _shaped(times, "survival", table, interval)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each state's counts, mean rate and median sojourn, and how its rate moves.

        Of the visits, events are the unforced jumps, and mean_rate is events over time_at_risk.
        Each of mean_rate and median has a _lower and an _upper. The shape is what the curve's band
        shows beyond doubt. A dead_time is that of a first jump far too late for a constant rate.

        Examples:
            >>> fit.summary["mean_rate"].round().tolist(), fit.summary["shape"][0]
            ([5.0, 5.0], 'no change seen')
        """
        return self._frame("summary")

    @cached_property
    def survival(self) -> pd.DataFrame:
        """Each state's Kaplan–Meier curve: the chance of no jump by each time, with its interval.

        It pools any groups. Their own curves are in ``table("group_survival")``.

        Examples:
            >>> list(fit.survival)[:6]
            ['state', 'time', 'at_risk', 'jumps', 'censored', 'survival']
        """
        return self._frame("survival")

    @cached_property
    def incidence(self) -> pd.DataFrame:
        """The chance that each transition has come by each time, and its cause-specific hazard.

        Examples:
            >>> fit.incidence.groupby("next_state")["incidence"].max().lt(1).tolist()
            [True, True]

        References:
            Aalen and Johansen (1978), Scandinavian Journal of Statistics 5, 141-150.
        """
        return self._frame("incidence")

    @cached_property
    def rates(self) -> pd.DataFrame:
        """The rate on entering each state: state, rate, std_error, lower, upper, visits.

        With late entry it is the rate at the first age observed, which is in observed_from.

        Examples:
            >>> fit.rates["rate"].round().tolist()
            [5.0, 5.0]
        """
        return self._frame("rates")

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The rate along the flow: state, time, rate, lower, upper, and a band if there is one.

        Examples:
            >>> list(fit.curves)
            ['state', 'time', 'rate', 'lower', 'upper', 'band_lower', 'band_upper']
        """
        return self._frame("curves")

    @cached_property
    def exposure(self) -> pd.DataFrame:
        """The counts under each curve: state, start, stop, events, time_at_risk.

        Examples:
            >>> round(fit.exposure["events"].sum() / fit.exposure["time_at_risk"].sum())
            5
        """
        return self._frame("exposure")

    @cached_property
    def transitions(self) -> pd.DataFrame:
        """The transitions that were seen: state, next_state, count, probability, std_error.

        Under censoring or late entry the probability is the estimate of Aalen and Johansen.

        Examples:
            >>> fit.transitions.groupby("state")["probability"].sum().round(9).tolist()
            [1.0, 1.0]
        """
        return self._frame("transitions")

    @cached_property
    def nelson_aalen(self) -> pd.DataFrame:
        """The paper's dN, Y, Λ̂ with its interval, and exp(-Λ̂), at each duration of each pair.

        It is conditional on the next state, as only sojourns that will end there are at risk. The
        hazard of a transition is in `incidence`, and Kaplan–Meier in `survival`.

        Examples:
            >>> list(fit.nelson_aalen)[:6]
            ['state', 'next_state', 'time', 'events', 'at_risk', 'cumulative_hazard']
        """
        return self._frame("nelson_aalen")

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """The fitted rate integrated over each sojourn: state, duration, residual, censored.

        Rows have the order and the index of the jump table, and source_row is their position in
        it. A sojourn from a state with no curve has none.

        Examples:
            >>> jumps.join(fit.residuals["residual"]).shape
            (20000, 5)

        References:
            Cox and Snell (1968), A general definition of residuals.
        """
        frame = self._frame("residuals")
        return frame if self._index is None else frame.set_axis(self._index[frame["source_row"]])

    @cached_property
    def residual_check(self) -> pd.DataFrame:
        """The distance of each state's residuals from Exp(1), and whether that is too far.

        Examples:
            >>> fit.residual_check["fits"].tolist()
            [True, True]
        """
        return self._frame("residual_check")

    @cached_property
    def coefficients(self) -> pd.DataFrame | None:
        """θ̂, its variance, and the test of θ = 0. None unless the method is the projection.

        Examples:
            >>> pdmp.estimate(jumps, "projection", size=2).coefficients["p"].tolist()
            [0, 1, 0, 1, 0, 1, 0, 1]
        """
        return self._frame("tests") if "coefficients" in self.tables else None

    @cached_property
    def profile(self) -> pd.DataFrame | None:
        """The rate against position, on the whole visited range. None unless the method is pooled.

        Examples:
            >>> list(pdmp.estimate(jumps, "pooled", flow="x + t").profile)[:2]
            ['position', 'rate']
        """
        return self._frame("profile") if "profile" in self.tables else None

    @cached_property
    def densities(self) -> pd.DataFrame | None:
        """The conditional density f̂(t|x). None unless the method is the kernel.

        Examples:
            >>> list(pdmp.estimate(jumps, "kernel").densities)
            ['state', 'time', 'density', 'bandwidth']
        """
        return self._frame("densities") if "densities" in self.tables else None

    @cached_property
    def effects(self) -> pd.DataFrame | None:
        """The linear terms of an additive or parametric fit; None for other methods.

        The estimate is the log of the rate's ratio for one unit more, or against the first level;
        lower and upper bound the ratio. p_steady tests that the effect holds at all ages.

        Examples:
            >>> pdmp.estimate(jumps, "additive", terms="x0").effects["term"].tolist()
            ['x0']
        """
        return self._frame("effects") if "effects" in self.tables else None

    @cached_property
    def parameters(self) -> pd.DataFrame | None:
        """The parameters of a parametric fit, with intervals in their range; otherwise None.

        Examples:
            >>> table = pdmp.estimate(jumps, "parametric", family="exponential").parameters
            >>> table["estimate"].round().tolist()
            [5.0, 5.0]
        """
        return self._frame("parameters") if "parameters" in self.tables else None

    @property
    def log_likelihood(self) -> float | None:
        """The log-likelihood of an additive or parametric fit; None for other methods.

        Examples:
            >>> pdmp.estimate(jumps, "parametric", family="exponential").log_likelihood > 0
            True
        """
        return self._of_likelihood("log_likelihood")

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, with a smooth counted by its effective degrees of freedom.

        Examples:
            >>> fit.aic is None
            True
        """
        return self._of_likelihood("aic")

    @cached_property
    def grid(self) -> pd.DataFrame | None:
        """The cells onto which the states were quantized, or None.

        Examples:
            >>> pdmp.estimate(pdmp.read_jumps(jumps, cuts=[0.2])).grid["upper"].tolist()
            [0.2, 0.5]
        """
        grid = self._analysis.sojourns.grid
        return None if grid is None else pd.DataFrame(grid)

    @property
    def tables(self) -> list[str]:
        """The names of this fit's tables, for `table`.

        Examples:
            >>> fit.tables[:2]
            ['rates', 'curves']
        """
        own, causes = self._analysis.estimator.given_tables, self._analysis.sojourns.causes
        return table_names(own, self.grid is not None, bool(causes))

    def table(self, name: str) -> pd.DataFrame:
        """Give a table by the name of the file that `save` writes.

        Args:
            name: One of `tables`. "causes" has the mean rate and the incidence of each way to leave
                a state. With groups it is by group, as are "group_summary" and "group_survival".

        Returns:
            The member of that name; for "constancy", the result of `wald()`.

        Raises:
            InputError: If this fit has no such table.

        Examples:
            >>> fit.table("rates") is fit.rates
            True
        """
        require_choice("table", name, self.tables)
        if name == "constancy":
            return self.wald()
        # A member is preferred, as it is cached and may differ from the table of its name.
        return getattr(self, name) if hasattr(Fit, name) else self._frame(name)

    @cached_property
    def notes(self) -> list[str]:
        """The warnings, the notes needed to use the numbers, and then the standing assumptions.

        Examples:
            >>> pdmp.estimate(jumps[:20]).notes[0][:14]
            'Too few visits'
        """
        return [note.text for note in self._analysis.notes]

    def test(
        self, null_value: ArrayLike | pd.DataFrame = 0.0, level: float | None = None
    ) -> pd.DataFrame:
        """Test θ = null_value for each coefficient of a projection, by its χ² statistic.

        Args:
            null_value: A number, a number for each p, or a table with the columns state,
                next_state, p and theta, such as `Theory.coefficients` returns.
            level: By default the fit's.

        Returns:
            The table `coefficients`, for this test. Trust the rows marked reliable.

        Raises:
            InputError: If the method is not the projection, or an argument is not valid.

        Examples:
            >>> tests = pdmp.estimate(jumps, "projection", size=1).test(null_value=50)
            >>> bool(tests["reject"].all())
            True

        References:
            Azaïs and Genadot, arXiv:1606.06130.
        """
        expansion = self._analysis.expansion()
        level = self._test_level(level)
        null = self._null_values(null_value, expansion)
        tests = coefficient_tests(expansion, self._analysis.table("coefficients"), level, null)
        return labelled_frame(tests, self._states)

    def wald(
        self,
        orders: Sequence[int] | None = None,
        null_value: ArrayLike | pd.DataFrame = 0.0,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Test several coefficients of a projection jointly, for each pair of states.

        Args:
            orders: The orders p. By default all but 0, which tests that the rate is constant.
            null_value: As for `test`.
            level: By default the fit's.

        Returns:
            state, next_state, statistic, df, p_value, reliable, reject, p_holm, p_bh.

        Raises:
            InputError: If the method is not the projection, or an argument is not valid.

        Examples:
            >>> pdmp.estimate(jumps, "projection").wald([1, 2])["df"].tolist()
            [2, 2, 2, 2]
        """
        expansion = self._analysis.expansion()
        level = self._test_level(level)
        null = self._null_values(null_value, expansion)
        tests = wald_tests(expansion, self._analysis.table("coefficients"), level, orders, null)
        return labelled_frame(tests, self._states)

    def transition_law(self, against: str | None = None) -> pd.DataFrame:
        """Where jumps land, given the age or the position that they leave.

        Args:
            against: "time", for each state; or "position", for all together. By default the
                position if the fit knows a flow.

        Returns:
            state, next_state, time or position, forced, probability, lower and upper. On a
            line: position; the landing point's mean with lower and upper; sd and quantiles. With
            modes and coordinates: the chance of each next mode, and the sizes of its jumps.

        Raises:
            InputError: If the position is needed, and there is no flow.

        Examples:
            >>> list(fit.transition_law())
            ['state', 'next_state', 'time', 'forced', 'probability', 'lower', 'upper']

        References:
            The local lines of Cleveland (1979), with the interval of Wilson (1927).
        """
        table = transition_table(self._modelled, against)
        return labelled_frame(table, self._modelled.sojourns.states)

    def to_model(self, covariates: Mapping[str, Any] | None = None) -> Model:
        """A model that simulates like the data: rate, transition law, exit times and covariates.

        Args:
            covariates: Values by name. Others are resampled from the data.

        Returns:
            A `Model`. Its `check` says what it assumes past the range seen.

        Raises:
            InputError: If the states are a continuum and there is no flow, or no jump was seen.

        Examples:
            >>> round(pdmp.simulate(fit.to_model(), 2000, seed=1)["duration"].mean(), 1).item()
            0.2
        """
        if isinstance(self._analysis, CorrectedAnalysis):
            model = self._analysis.corrected.model
        else:
            model = with_early_ages(fitted_model(self._modelled), self._modelled.rows)
        return model_of(model.given(covariates or {}))

    def simulation_check(
        self, replicates: int = REPLICATES, seed: int = 0, *, curves: bool = False
    ) -> pd.DataFrame:
        """The data beside replicates of `to_model`: durations, landings, jump sizes, dependence.

        Args:
            replicates: How many.
            seed: Of their random numbers.
            curves: Whether to give the points of the figure "simulation" instead.

        Returns:
            By quantity: observed; simulated, with the lower and upper that data from the model
            would keep to; p_value; whether it fits, at 1% over all quantities; and the verdict
            "fits", "misses", or "cannot tell" if nearly any data would pass.

        Raises:
            InputError: As `to_model`.

        Examples:
            >>> pdmp.estimate(jumps[:500]).simulation_check()["fits"].all().item()
            True
        """
        if (replicates, seed) not in self._checks:
            self._checks[replicates, seed] = simulation_check(self._modelled, replicates, seed)
        table = self._checks[replicates, seed][bool(curves)]
        return labelled_frame(table, self._modelled.sojourns.states)

    def plot(
        self, kind: str = "rates", *, states: Any = None, ax: "Axes | Sequence[Axes] | None" = None
    ) -> "Figure":
        """Draw a figure.

        Args:
            kind: "curves", "survival", "incidence", "durations", "overlay", "diagram", "rates",
                "transitions", "nelson_aalen", "residuals", "transition_law" or "simulation"; and
                where the fit has them, "effects" or "groups". With groups, the first five are by
                group.
            states: A state, or a list of them. By default the most visited.
            ax: Matplotlib axes to draw on. Where each state has a panel, give one for each, or
                a single one on which to overlay them.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: If the kind or a state is unknown, or there are too few axes.

        Examples:
            >>> len(fit.plot("curves", states=[0.5]).axes)
            1
        """
        from pdmp.report.figures.fit import plot_fit

        return plot_fit(self, kind, states, ax)

    def save(self, folder: str | Path, *, figures: str | Sequence[str] = ()) -> None:
        """Write every table as CSV, report.html, and the report's figures as PNG and PDF.

        A fit to a recording is also checked by simulation, which takes some seconds.

        Args:
            folder: Made if needed. Files of the same names are replaced, once all are ready.
            figures: Further kinds to draw, as `plot` names them, or "all".

        Raises:
            InputError: If the fit has no such figure.
            OSError: If it cannot be written.

        Warns:
            DataWarning: If an earlier fit left tables or figures there that this one lacks.

        Examples:
            >>> fit.save("fitted")
            >>> len(pd.read_csv("fitted/rates.csv"))
            2
        """
        from pdmp.report.folder import save_fit

        if stale := save_fit(self, Path(folder), figures).stale:
            names = ", ".join(file.name for file in stale)
            text = f"In {folder}, these are not from this fit, and were left as they are: {names}."
            warnings.warn(text, DataWarning, stacklevel=2)

    def __repr__(self) -> str:
        from pdmp.report.text import describe_fit

        return describe_fit(self)

    @cached_property
    def _modelled(self) -> Analysis:
        analysis = self._analysis
        if isinstance(analysis, CorrectedAnalysis):
            analysis = analysis.uncorrected
        return analysis_to_model(analysis)

    def _of_likelihood(self, name: str) -> float | None:
        if "likelihood" not in self.tables:
            return None
        return float(self._analysis.table("likelihood")[name][0])

    def _frame(self, name: str) -> pd.DataFrame:
        frame = labelled_frame(self._analysis.table(name), self._states)
        groups = self._analysis.groups
        if groups is not None and name in (*_OF_THE_REFERENCE, *_OF_ALL_GROUPS):
            whose = self._reference if name in _OF_THE_REFERENCE else "all groups together"
            return frame.assign(**{GROUP: whose})
        return frame

    @property
    def _reference(self) -> str:
        """The group that the others are compared with."""
        groups = self._analysis.breakdown.groups
        assert groups is not None
        return str(groups[0])

    def _point(
        self,
        t: ArrayLike,
        state: Any,
        covariates: Mapping[str, Any] | None,
        next_state: Any = None,
    ) -> tuple[Rate, int, Array]:
        """Find the rate, the code of the state and the times that a user asks about."""
        times = np.asarray(t)
        if times.dtype.kind not in "iuf":
            raise InputError(f"Times are numbers in the fit's unit, and come first; not {t!r}.")
        rate, code = _set_for(self._analysis.rate, state, covariates, self._states)
        groups = self._analysis.groups
        if groups is not None and groups not in (covariates or {}):
            warnings.warn(
                f"No group was named, so this is for {groups} = {self._reference} alone. Name one "
                f"with covariates={{{groups!r}: ...}}.",
                DataWarning,
                stacklevel=3,
            )
        if code is None:
            visited = np.flatnonzero(self._analysis.sojourns.visits)
            if len(visited) > 1:
                raise InputError(f"Name one of the {name_states(self._states[visited])}.")
            code = int(visited[0])
        if next_state is not None:
            rate, _ = _set_for(self._rate_to(code, next_state), state, covariates, self._states)
        return rate, code, times.astype(float)

    def _rate_to(self, code: int, next_state: Any) -> Rate:
        """Give the rate of one transition, and warn if many jumps have no known next state."""
        sojourns, rate = self._analysis.sojourns, self._analysis.rate
        if _is_by_cause(rate):
            raise InputError("This fit is by cause. Name a cause in place of the next state.")
        if isinstance(rate, RegressionRate) and rate.space.has_modes:
            modes = rate.space.listed_modes
            is_alike = modes == modes[code]
            target = rate.state_in_mode(next_state)
        else:
            is_alike = np.arange(len(self._states)) == code
            target = find_state(next_state, self._states)
        lands_unseen = sojourns.is_event & (sojourns.next_state == UNKNOWN)
        unknown = sojourns.count_by_state(lands_unseen)[is_alike].sum()
        events = sojourns.count_by_state(sojourns.is_event)[is_alike].sum()
        if unknown > MOST_UNKNOWN * events:
            warnings.warn(
                f"{unknown:,} of the {events:,} jumps from this state have no known next state, so "
                "the rate of a transition is too low. Name a column with the option next_state.",
                DataWarning,
                stacklevel=3,
            )
        visited = sojourns.visits[code] > 0
        return self._analysis.rate_of_transition(code, target) if visited else rate

    def _test_level(self, level: float | None) -> float:
        return self.level if level is None else require_probability("The level", level)

    def _null_values(self, null_value: ArrayLike | pd.DataFrame, expansion: Expansion) -> Array:
        """Give a null value for each row of the coefficients."""
        coefficients = self._analysis.table("coefficients")
        if isinstance(null_value, pd.DataFrame):
            return null_from_table(null_value, expansion, coefficients, self._states)
        return null_by_order(null_value, coefficients, expansion.size)


def analysis_behind(fit: Fit) -> Analysis:
    """Give a fit's data, estimator and coded notes, which reports need and users do not."""
    return fit._analysis  # noqa: SLF001


def _is_by_cause(rate: Rate) -> TypeGuard[RegressionRate]:
    return isinstance(rate, RegressionRate) and rate.strata.are_by_cause


def _set_for(
    rate: Rate, state: Any, covariates: Mapping[str, Any] | None, labels: Array
) -> tuple[Rate, int | None]:
    """Give the rate at a user's covariates, and the code of their state if that follows."""
    if isinstance(rate, RegressionRate) and isinstance(covariates, Mapping | None):
        return rate.from_state(state, covariates or {})
    if covariates is not None:
        raise InputError("Covariates are values by name, for an additive or parametric fit.")
    return rate, None if state is None else find_state(state, labels)


def _shaped(times: Array, name: str, table: Table, interval: bool) -> Array | pd.DataFrame:
    """Give the whole table for an interval, and otherwise one column shaped like the times."""
    if interval:
        return pd.DataFrame({"time": times.ravel()} | table)
    return table[name].reshape(times.shape)[()]  # a single time gives a scalar


def _cumulative_hazard(rate: Rate, state: int, ages: Array, interval: bool) -> Table:
    """Give the integral of the rate up to each age, with lower and upper if they are asked for.

    The bounds come from the jumps as counted, not from the smoothed rate, so they are extended
    where needed to hold its integral. The ages and each column have the shape (points,).
    """
    hazard = rate.integral(state, ages)
    if not interval:
        return {"cumulative_hazard": hazard}
    lower = hazard.copy()
    upper = hazard.copy()
    uncertain = ~np.isnan(hazard) & (ages > rate.start[state])
    if uncertain.any():
        counted_lower, counted_upper = rate.integral_bounds(state, ages[uncertain])
        lower[uncertain] = np.minimum(counted_lower, hazard[uncertain])
        upper[uncertain] = np.maximum(counted_upper, hazard[uncertain])
    table = {"cumulative_hazard": hazard, "lower": lower, "upper": upper}
    left_out = [refit.integral(state, ages) for refit in rate.left_out]
    return widened(table, left_out, rate.confidence, "cumulative_hazard")
