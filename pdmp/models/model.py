"""A piecewise-deterministic Markov process on finitely many states, or on a continuum."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError, is_number
from pdmp.core.pickling import HoldsFunctions
from pdmp.models.process.process import Process
from pdmp.models.simulation.characteristics import Characteristics
from pdmp.models.simulation.continuum import ContinuumSimulator
from pdmp.models.simulation.pools import PoolSimulator
from pdmp.models.simulation.simulator import Simulator
from pdmp.models.written import Formulas, checked_jumps, has_formulas

if TYPE_CHECKING:
    from os import PathLike

    import pandas as pd

Part = Callable[..., Any] | str | float | Mapping[str, Any]  # a function, or formulas


class Model(HoldsFunctions):
    """A process given by its flow, its jump rate, and where its jumps land.

    They land on ``states`` by a ``kernel``, or anywhere by a ``reset``, from a ``start``.

    Every function takes and returns NumPy arrays. ``x`` holds m positions: it has shape (m,)
    for scalar states and (m, d) for vectors. A model can be pickled, lambdas included.

    In place of any function may stand a formula, as in the config: ``"0.2 + x^2"``, or a mapping
    of formulas by coordinate or by mode. A formula is arithmetic, and is never run as code.

    Args:
        states: The post-jump positions, or a mapping from labels to them.
        flow: ``flow(t, x)``, the positions reached from x after the m times t.
        rate: ``rate(x)``, the m jump rates. With a reset, it also gets the age and the last
            landing point if it has arguments named ``t`` and ``x0``.
        kernel: ``kernel(x)``, an (m, states) array of weights for the next state, given the
            positions just before the jump. Rows need not sum to 1.
        exit_time: ``exit_time(x)``, the times to the boundary. None or infinite: no boundary.
        vector_field: ``vector_field(x)``, the right side of an ODE, instead of ``flow``.
        boundary: ``boundary(x)``, which is 0 on the boundary, instead of ``exit_time``.
        coordinates: Names for the coordinates of vector states.
        reset: ``reset(x, random)``, the landing points of jumps from x, drawn with that NumPy
            generator. It too may name ``t`` and ``x0``.
        start: The first position; or ``start(count, random)``, which draws so many.
        jumps: Named kinds of jump, instead of one rate and reset. Each is a mapping with its
            ``rate``, its ``reset`` and any ``draws``. The model's own ``reset`` is then for the
            jumps that a boundary forces.
        draws: Random numbers that the reset's formula names, as ``{"share": "beta(50, 50)"}``.
        modes: Names for the values 0, 1, … of the coordinate ``mode``.
        parameters: Numbers that the formulas name.
        max_step: The longest step in time with which the flow and the rate are followed. Give it
            if they have a feature that is far briefer than a sojourn.

    Attributes:
        states: The labels of the post-jump states; empty on a continuum.
        positions: Where they are.
        coordinates: The names of the coordinates.

    Raises:
        InputError: If a function is missing or given in two ways, or the states are not valid.

    Examples:
        >>> model = pdmp.Model([0.0, 0.5], flow=lambda t, x: x + t, rate=lambda x: 1 + x,
        ...                    kernel=lambda x: [1, 3], exit_time=lambda x: 2 - x)
        >>> model
        <Model: 2 states, coordinates x>
        >>> pdmp.Model(flow=lambda t, x: x + t, rate=lambda x: x, reset=lambda x, random: x / 2,
        ...            start=1.0)
        <Model: a continuum, coordinates x>
        >>> counts = pdmp.Model(flow="x", start=3, jumps={
        ...     "birth": {"rate": "6", "reset": "x + 1"},
        ...     "death": {"rate": "2*x", "reset": "x - 1"}})
        >>> pdmp.simulate(counts, 100, seed=1)["cause"].nunique()
        2

    References:
        Davis (1984), Piecewise-deterministic Markov processes.
    """

    def __init__(
        self,
        states: Iterable[Any] | Mapping[Any, Any] | None = None,
        flow: Part | None = None,
        rate: Part | None = None,
        kernel: Part | None = None,
        exit_time: Part | None = None,
        *,
        vector_field: Part | None = None,
        boundary: Part | None = None,
        coordinates: Sequence[str] | None = None,
        reset: Part | None = None,
        start: Any = None,
        jumps: Mapping[str, Mapping[str, Any]] | None = None,
        draws: Mapping[str, str] | None = None,
        modes: Sequence[str] | None = None,
        parameters: Mapping[str, float] | None = None,
        max_step: float | None = None,
    ) -> None:
        given: dict[str, Any] = {"flow": flow, "rate": rate, "kernel": kernel, "reset": reset}
        given |= {"vector_field": vector_field, "boundary": boundary, "exit_time": exit_time}
        given["draws"] = draws
        parts = {name: each for name, each in given.items() if each is not None}
        named = {} if jumps is None else checked_jumps(jumps)
        lands_anywhere = reset is not None or bool(named)
        if (states is None) != lands_anywhere or (kernel if lands_anywhere else start) is not None:
            raise InputError(
                "A model needs either states and a kernel, or a start and a reset or named jumps."
            )
        if max_step is not None and not (is_number(max_step) and max_step > 0):
            raise InputError(f"max_step is a positive time, not {max_step!r}.")

        if has_formulas(parts, named) or modes or parameters:
            formulas = Formulas(tuple(coordinates or ["x"]), modes or [], parameters or {})
            positions = None
            if states is not None:
                states = formulas.states(states)
                positions = np.array(list(states.values()) if isinstance(states, dict) else states)
                positions = positions.reshape(len(positions), -1)
            elif start is not None and not callable(start):
                start = formulas.placed(start)
            parts = dict(formulas.functions(parts, positions))
            named = {name: formulas.functions(jump) for name, jump in named.items()}
        if states is None:
            self._adopt(ContinuumSimulator(start, parts, named, coordinates, max_step or np.inf))
        else:
            self._adopt(PoolSimulator(states, parts, coordinates, max_step or np.inf))

    def _adopt(self, simulator: Simulator) -> None:
        self._simulator, self._process = simulator, simulator.process
        space = self._process.space
        self.states = space.labels
        self.positions = space.labels if space.positions is None else space.positions
        self.coordinates = tuple(name.rstrip(":") for name in space.coordinates)

    def __repr__(self) -> str:
        space = self._process.space
        where = "a continuum" if space.is_continuum else f"{len(self.states)} states"
        modes = f" with {space.mode_count} modes" if space.has_modes else ""
        return f"<Model: {where}{modes}, coordinates {', '.join(self.coordinates)}>"

    def flow(self, t: ArrayLike, x: ArrayLike) -> Array:
        """Φ(t|x). An ODE is solved once for each distinct x.

        Args:
            t: One time, or one for each position.
            x: One position, or several.

        Returns:
            The positions reached.

        Raises:
            InputError: If the flow fails or blows up.

        Examples:
            >>> pdmp.models.tcp().flow([0.1, 0.2], 0.5)
            array([0.6, 0.7])
        """
        self._process.require_flow()
        return self._moved(self._simulator.rows_at(x), np.atleast_1d(np.asarray(t, dtype=float)))

    def rate(self, x: ArrayLike) -> Array:
        """λ(x); if the rate depends on more, that of a sojourn which has just begun at x.

        Args:
            x: One position, or several.

        Returns:
            The jump rate at each.

        Raises:
            InputError: If the model's function fails.

        Examples:
            >>> pdmp.models.tcp("20*x").rate([0.1, 0.5])
            array([ 2., 10.])
        """
        return self._process.hazard.on_entry(self._simulator.rows_at(x))

    def kernel(self, x: ArrayLike) -> Array:
        """Q(·|x), the law of the next state.

        Args:
            x: One position just before a jump, or m of them.

        Returns:
            An (m, states) array of probabilities.

        Raises:
            InputError: If the model's function fails.

        Examples:
            >>> pdmp.models.tcp(states=2).kernel(0.5)
            array([[0.5, 0.5]])
        """
        weights = self._process.kernel.weights(np.asarray(x))
        return weights / weights.sum(axis=1, keepdims=True)

    def exit_time(self, x: ArrayLike) -> Array:
        """t*(x).

        Args:
            x: One position, or several.

        Returns:
            The time from each to the boundary; infinite if the flow meets none.

        Raises:
            InputError: If the model's function fails.

        Examples:
            >>> pdmp.models.tcp().exit_time([0, 0.25])
            array([1.  , 0.75])
        """
        return self._process.boundary.exit_times(self._simulator.rows_at(x))

    def check(self) -> list[str]:
        """Try the model from every state, or on a continuum for some jumps.

        Returns:
            Notes on the assumptions of Azaïs and Genadot that it breaks. On a continuum,
            whether it is simulated in compiled loops. For a fitted model, what it assumes.

        Raises:
            InputError: If it cannot run. The message names the state and the time.

        Examples:
            >>> pdmp.models.tcp(rate=1).check()
            []
        """
        return [note.text for note in self._simulator.notes()]

    def path(self, jumps: "pd.DataFrame", times: ArrayLike) -> Array:
        """The positions X(t) of a simulated trajectory.

        Args:
            jumps: Its jump table, from `simulate`.
            times: From 0, at which it starts, to its last jump.

        Returns:
            The position at each time; at a jump, the one after it.

        Raises:
            InputError: If a time is outside the trajectory, or a state is not the model's.

        Examples:
            >>> model = pdmp.models.tcp(rate=0)
            >>> model.path(pdmp.simulate(model, 5, seed=1), [0, 0.5])
            array([0. , 0.5])
        """
        if "trajectory" in jumps and jumps["trajectory"].nunique() > 1:
            raise InputError("A path is that of one trajectory. Select its rows.")
        times = np.atleast_1d(np.asarray(times, dtype=float))
        jump_times = np.append(0.0, np.cumsum(jumps["duration"].to_numpy(dtype=float)))
        if not ((times >= 0) & (times <= jump_times[-1])).all():
            raise InputError(f"The trajectory covers the times from 0 to {jump_times[-1]:.6g}.")
        visited = np.append(jumps["state"].to_numpy(), jumps["next_state"].to_numpy()[-1:])
        sojourn = np.searchsorted(jump_times, times, side="right") - 1
        if "censored" in jumps and jumps["censored"].iloc[-1]:
            sojourn = np.minimum(sojourn, len(jumps) - 1)
        ages = times - jump_times[sojourn]
        distinct, codes = np.unique(sojourn, return_inverse=True)
        states = self._process.space.states_of(visited[distinct])[codes]
        rows = self._simulator.rows(states, jumps.iloc[sojourn.clip(max=len(jumps) - 1)])
        return self._moved(rows, ages)

    def save(self, file: "str | PathLike[str]") -> None:
        """Write a model from `Fit.to_model` as versioned JSON, which holds no code.

        It holds the first state and the length of the data's trajectories, and a sample of their
        covariates. `read_model`, ``pdmp simulate`` and the config take it.

        Args:
            file: A name that ends in .json.

        Raises:
            InputError: If the model or its flow is given by Python functions.

        Examples:
            >>> fit.to_model().save("model.json")
        """
        from pdmp.models.storage.model_file import write_parts

        write_parts(self._simulator.saved_parts(), file)

    def _moved(self, rows: Table, ages: Array) -> Array:
        """Follow the flow. There may be one age for all rows, or one row for all ages."""
        flow = self._process.require_flow()
        ages, *columns = np.broadcast_arrays(ages, *rows.values())
        rows = dict(zip(rows, columns, strict=True))
        with np.errstate(all="ignore"):
            return flow(ages, self._process.space.starts_in(rows), rows)


# For the rest of the package. As members these would be public, and so fixed for good.


def simulator_of(model: Model) -> Simulator:
    return model._simulator  # noqa: SLF001


def process_of(model: Model) -> Process:
    return simulator_of(model).process


def model_of(simulator: Simulator) -> Model:
    model = Model.__new__(Model)
    model._adopt(simulator)  # noqa: SLF001
    return model


def characteristics_of(model: Model, what: str = "This") -> list[Characteristics]:
    """Give the exact law of a sojourn from each state, for `what` needs it."""
    characteristics = simulator_of(model).characteristics
    if characteristics is None:
        raise InputError(
            f"{what} needs a model given by finitely many states and a kernel, not one with a "
            "reset or from a fit."
        )
    return characteristics


def read_model(file: "str | PathLike[str]") -> Model:
    """Load what `Model.save` wrote, in this release or an earlier one. No code in it is run.

    Args:
        file: The JSON file.

    Returns:
        The `Model`.

    Raises:
        InputError: If the file is missing, damaged, or of a later release.

    Examples:
        >>> fit.to_model().save("model.json")
        >>> pdmp.read_model("model.json")
        <Model: 2 states, coordinates x>
    """
    from pdmp.models.storage.model_file import read_fitted

    return model_of(read_fitted(file))
