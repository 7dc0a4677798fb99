"""Looks at the state, between which a jump may lie anywhere.

The data and their simulations are matched with each jump put within its span, and not at the look
that shows it. Such a fit is close to the likelihood of the looks. So little is left to correct, and
that little does not rest on how the looks were timed.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pdmp.core.arrays import Array, order_by
from pdmp.core.labels import name_states, show_state
from pdmp.core.sojourns import EXIT_TOLERANCE, Sojourns
from pdmp.inference.correction.instrument import Instrument, Schedule, Seen, with_covariates_of
from pdmp.inference.correction.timeline import Timeline, runs, with_stays

_SPARE = 2  # times its expected length, for which a stretch of looks is simulated
# A final state's time is taken as exact if so many spans into it have a mean under this share of
# the usual span, and so many standard errors under the usual span.
_FEWEST_ENTRIES, _CUT_SHORT, _CLEAR = 10, 0.85, 3.0
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill an interval more evenly than random numbers do


class Looks(Instrument):
    """Whether and when the next look comes is drawn as after the data's looks at that state."""

    @cached_property
    def _is_exact(self) -> Array:
        """Mark the final states that are entered at a known time, as death often is.

        A span that ends in a jump is longer than others, if anything. These are clearly shorter.
        """
        data = self.data
        is_final = data.count_by_state(data.is_event) == 0
        spans, is_exact = self._last_spans(data), np.zeros(len(data.states), bool)
        by_state = self.measurement.spans
        usual = np.array([np.mean(by_state.get(show_state(k), np.nan)) for k in data.states])
        for code in np.flatnonzero(is_final):
            shares = (spans / usual[data.state])[data.next_state == code]
            if len(shares) >= _FEWEST_ENTRIES:
                error = shares.std() / np.sqrt(len(shares))
                is_exact[code] = shares.mean() < min(_CUT_SHORT, 1 - _CLEAR * error)
        return is_exact

    def schedule(self, jumps: int, random: np.random.Generator) -> Schedule:
        sizes = self._sizes(jumps, random)
        sizes[:] = sizes.max()  # a bound, as the states seen decide when the looks end
        longest = max(max(spans) for spans in self.measurement.spans.values())
        return Schedule(sizes, _SPARE * sizes * self.measurement.step + longest)

    def see(
        self, truth: Timeline, origins: Array, schedule: Schedule, random: np.random.Generator
    ) -> Seen:
        stretch, elapsed, state = self._looks(truth, origins, schedule, random)
        lengths = np.zeros(len(origins))
        np.maximum.at(lengths, stretch, elapsed)
        changes = np.flatnonzero((np.diff(stretch) == 0) & (np.diff(state) != 0)) + 1
        exact, changes = (changes[self._is_exact[state[changes]] == each] for each in (True, False))
        elapsed[changes] -= _within(np.diff(elapsed)[changes - 1])
        elapsed[exact] = (truth.begin[truth.at(origins[stretch] + elapsed)] - origins[stretch])[
            exact
        ]
        seen = runs(self.data, stretch, elapsed, state, origins, lengths)
        seen = Timeline(replace(seen.sojourns, resolution=0.0), seen.begin)
        return Seen(with_covariates_of(truth, seen, seen.begin), origins + lengths)

    def to_match(self) -> Sojourns:
        """Move each jump back into its span, and give that time to the next sojourn."""
        data = self.data.take(order_by(self.data.trajectory_codes))
        earlier = _within(self._last_spans(data) * ~self._is_exact[data.next_state])
        is_followed = np.append(
            (np.diff(data.trajectory_codes) == 0) & (data.state[1:] == data.next_state[:-1]), False
        )
        is_piece = data.entries > 0  # of a sojourn in which a covariate changes
        # What a row gives up goes to every piece of the next sojourn, as all its ages grow.
        gained = np.roll(earlier * is_followed, 1)[~is_piece][np.cumsum(~is_piece) - 1]
        moved = replace(
            data,
            duration=data.duration + gained - earlier,
            entry=None if data.entry is None else data.entry + gained * is_piece,
            resolution=0.0,
        )
        has_rate = data.count_by_state(data.is_event) > 0
        return with_stays(moved, earlier * (~is_followed & has_rate[data.next_state]))

    def assumed(self) -> str:
        exact = ""
        if self._is_exact.any():
            states = name_states(self.data.states[self._is_exact])
            exact = f" The time of entering {states} was taken to be exact."
        return (
            f"The state was taken to be seen without error, at looks {self.measurement.step:.3g} "
            "apart on average. Their times may depend on the state last seen, but not on a jump "
            f"since.{exact} A trajectory's first look is the age 0 of its sojourn."
        )

    def _looks(
        self, truth: Timeline, origins: Array, schedule: Schedule, random: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Give each look's stretch, its time in that and the state seen, in the order of time."""
        by_state = self.measurement.spans
        anywhere = np.concatenate(list(by_state.values()))
        pools = [by_state.get(show_state(label), anywhere) for label in self.data.states]
        spans, counts = np.concatenate(pools), np.array([len(pool) for pool in pools])
        firsts = np.cumsum(counts) - counts
        returns = np.array([self.measurement.returns[show_state(k)] for k in self.data.states])
        numbered = returns.shape[1]  # the last of which stands for all later looks

        looks, stretch, elapsed = [], np.arange(len(origins)), np.zeros(len(origins))
        while len(stretch):
            state = truth.sojourns.state[truth.at(origins[stretch] + elapsed)]
            looks.append((stretch, elapsed, state))
            elapsed = elapsed + spans[firsts[state] + random.integers(counts[state])]
            goes_on = (len(looks) < schedule.sizes[stretch]) & (elapsed < schedule.lengths[stretch])
            goes_on &= random.random(len(state)) < returns[state, min(len(looks), numbered) - 1]
            stretch, elapsed = stretch[goes_on], elapsed[goes_on]
        stretch, elapsed, state = map(np.concatenate, zip(*looks, strict=True))
        order = order_by(stretch)
        return stretch[order], elapsed[order], state[order]

    def _last_spans(self, data: Sojourns) -> Array:
        """Find by its duration the span in which each jump lies. Ties share out theirs."""
        spans = np.zeros(len(data.state))
        for code in np.unique(data.state[data.is_event]):
            durations, kept = map(np.array, self.measurement.endings[show_state(data.states[code])])
            rows = np.flatnonzero(data.is_event & (data.state == code))
            first, stop = (
                np.searchsorted(durations, data.duration[rows] * (1 + side * EXIT_TOLERANCE))
                for side in (-1, 1)
            )
            chosen = first + ((stop - first) * _evenly(len(rows))).astype(int)
            spans[rows] = kept[chosen.clip(max=len(kept) - 1)]
        return np.minimum(spans, data.duration - data.entries)


def _within(spans: Array) -> Array:
    """Give a time within each span, so that those of like spans are spread evenly."""
    shares = np.empty(len(spans))
    shares[np.argsort(spans, kind="stable")] = _evenly(len(spans))
    return shares * spans


def _evenly(count: int) -> Array:
    return (0.5 + np.arange(count) * _GOLDEN) % 1
