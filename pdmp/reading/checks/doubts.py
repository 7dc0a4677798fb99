"""Signs that a table means something else than it was taken for.

Each warning names its cause and the option that settles it, and is not raised once that option is
given, if only as ''. Names are evidence, but so is what a column holds.
"""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array
from pdmp.core.labels import blank_words
from pdmp.core.notes import Note
from pdmp.reading.checks import vocabulary
from pdmp.reading.checks.log_checks import doubt_repeats
from pdmp.reading.checks.missing_codes import is_doubting, likely_codes, told_codes
from pdmp.reading.checks.repeated_subjects import doubt_repeated_subjects
from pdmp.reading.checks.stamp_checks import doubt_stamps
from pdmp.reading.inspected import INSPECTED
from pdmp.reading.layouts.censoring import NO, YES, word_of
from pdmp.reading.layouts.headers import Roles
from pdmp.reading.layouts.numerals import to_floats
from pdmp.reading.layouts.rows import Rows
from pdmp.reading.layouts.trajectories import following_rows
from pdmp.reading.materiality import could_move_rates
from pdmp.reading.options import Options
from pdmp.reading.source import Source

_MOST_NUMBERED_STATES = 10  # more numbers with a fraction are measurements, and tie by rounding


class Doubts:
    """Of the rows as they stand in the table, before a layout has changed them."""

    def __init__(
        self, source: Source, options: Options, roles: Roles, states: Array, rows: Rows
    ) -> None:
        self.source, self.options, self.roles, self.states = source, options, roles, states
        head = slice(INSPECTED)
        self.state, self.next_state = rows.state[head], rows.next_state[head]
        self.censored, self.times = rows.censored[head], rows.duration[head]
        self.trajectory = None if rows.trajectory is None else rows.trajectory[head]
        self.count = len(self.state)

    def warnings(self) -> list[Note]:
        checks = [self._unused_outcome, self._reversed_flag, self._same_states]
        checks += [self._frequencies]
        checks += [self._trajectory, self._state, self._looks, self._stamps, self._stop_times]
        checks += [self._guesses, self._missing_codes]
        return [warning for check in checks if (warning := next(check(), None))]

    @cached_property
    def _unused(self) -> dict[str, tuple[int, str, Array, pd.Index]]:
        """By header: the column, the words of its name, its cells as codes, and their values."""
        used, found = {*self.roles.used, *self.roles.kept}, {}
        for column, header in enumerate(self.source.headers):
            if column not in used and header and not header.startswith("Unnamed: "):
                try:
                    codes, values = pd.factorize(self.source.column(column).iloc[: self.count])
                except TypeError:  # lists
                    continue
                found[header] = column, vocabulary.words_of(header), codes, values
        return found

    @cached_property
    def _following(self) -> Array:
        return following_rows(self.trajectory, self.count)

    def _numbers(self, column: int) -> Array:
        return to_floats(self.source.column(column).iloc[: self.count], self.source.decimal)

    def _unused_outcome(self) -> Iterator[Note]:
        options, roles = self.options, self.roles
        if (
            roles.flag is not None
            or options.same_state_censored
            or "" in (options.event, options.censored)
        ):
            return
        if options.blank_censored and self.censored.any():
            yield from self._flag_against_blanks()
            return
        yield from self._unused_flag()
        if roles.time is None and roles.next_state is None and options.blank_censored is None:
            yield from self._unused_causes()

    def _flag_against_blanks(self) -> Iterator[Note]:
        """Doubt blanks to which an unused outcome gives the same value as to every jump."""
        for header, (_, name, codes, values) in self._unused.items():
            of_jumps = np.unique(codes[~self.censored])
            if len(values) != 2 or len(of_jumps) != 1 or of_jumps[0] < 0:
                continue
            alike = int((codes[self.censored] == of_jumps[0]).sum())
            is_outcome = re.search(f"{vocabulary.OUTCOME}|{vocabulary.CENSORING}", name)
            if is_outcome and could_move_rates(alike, (~self.censored).sum()):
                yield Note.warning(
                    "unused_flag",
                    f"{alike:,} blank rows were read as censored, but the unused column {header!r} "
                    "has the same value in them as in the jumps. If it says which rows ended in "
                    "one, name it with the option event (--event) instead of giving "
                    "blank_censored. If not, set event to ''.",
                )

    def _unused_causes(self) -> Iterator[Note]:
        for header, (_, name, codes, values) in self._unused.items():
            if not re.search(vocabulary.CAUSE, name):
                continue
            is_blank = np.logical_or(blank_words(values), values.astype(str) == "")
            blank = int(np.append(is_blank, True)[codes].sum())
            if blank < self.count and could_move_rates(blank, self.count - blank):
                yield Note.warning(
                    "unused_causes",
                    f"The column {header!r} is not used, and is blank in {blank:,} rows that count "
                    "as jumps. If those are censored, name it with the option cause, and give "
                    "blank_censored (--cause, --blank-censored). If not, set blank_censored to "
                    "false.",
                )

    def _unused_flag(self) -> Iterator[Note]:
        roles, inner = self.roles, self._following >= 0
        # With no state and no word on censoring, any column of a few kinds may hold the outcome.
        by_content, bare = [], roles.state is None and roles.time is None
        for header, (_, name, codes, values) in self._unused.items():
            words = {word_of(value) for value in values[:7]}
            if not 1 < len(values) <= 6 or self.count < 4:
                continue
            if (
                self.trajectory is not None
                and inner.any()
                and (codes == codes[self._following])[inner].all()
            ):
                continue  # a trait of the trajectory
            coded = words <= YES | NO | {"2", "3"}
            mend = "event (--event), or with censored and censored_value"
            if vocabulary.names_no_event(header):
                mend = "censored (--censored)"
            told = (
                f"The column {header!r} ({', '.join(sorted(words))}) is not used, so every row "
                "counts as a jump. If it says which rows ended in one, name it with the option "
                f"{mend}. If not, set event to ''."
            ) + (" If it is the state, name it with the option state (--state)." if bare else "")
            if (coded and re.search(f"{vocabulary.OUTCOME}|{vocabulary.CENSORING}", name)) or any(
                re.fullmatch(f"{vocabulary.ENDED}|{vocabulary.SURVIVES}", word) for word in words
            ):
                yield Note.warning("unused_flag", told)
            elif (
                words <= YES | NO or words in vocabulary.LETTERS or (bare and len(words) <= 3)
            ) and not re.search(vocabulary.TRAIT, name):
                unnamed = self.next_state < 0
                if roles.next_state is None or (unnamed.any() and len(set(codes[unnamed])) == 1):
                    by_content.append(Note.warning("unused_flag", told))
        yield from by_content

    def _reversed_flag(self) -> Iterator[Note]:
        column, censored = self.roles.censored, self.censored
        if column is None or self.options.censored_value is not None or not censored.any():
            return
        header = self.source.headers[column]
        name, inner = vocabulary.words_of(header), self._following >= 0
        # In R's data sets 'cens' is mostly 1 for an event.
        if re.search(vocabulary.CENSORING, name) and not (name == "cens" and censored.mean() > 0.5):
            return
        ends_paths = inner.any() and self.trajectory is not None and not censored[inner].any()
        lacks_next = self.roles.next_state is not None and (censored == (self.next_state < 0)).all()
        if not (ends_paths or lacks_next):
            yield (
                Note.warning(
                    "reversed_flag",
                    f"In the column {header!r}, 1 or true was read as censored "
                    f"({censored.mean():.0%} of the rows). If it means that the jump happened, "
                    "name the column with the option event (--event) instead. If not, say so "
                    "with censored_value (--censored-value 1).",
                )
            )

    def _same_states(self) -> Iterator[Note]:
        options, roles = self.options, self.roles
        if options.censored_value is not None or "" in (options.censored, options.event):
            return
        if (
            roles.flag is None
            and roles.next_state is not None
            and options.same_state_censored is None
        ):
            stays = self.next_state == self.state
            goes_on = (self._following >= 0) & (self.state[self._following] == self.next_state)
            if (
                10 <= stays.sum() <= self.count - 10
                and goes_on[stays].mean() < goes_on[~stays].mean() - 0.35
            ):
                yield (
                    Note.warning(
                        "same_state_as_censoring",
                        f"{stays.sum():,} rows have their own state as the next one, and mostly "
                        "end a path. They count as jumps. If they are censored, give the option "
                        "same_state_censored (--same-state-censored); if not, set it to false.",
                    )
                )

    def _frequencies(self) -> Iterator[Note]:
        if (
            self.options.weight is not None
            or self.roles.weight is not None
            or self.roles.duration is None
        ):
            return
        for header, (column, name, _, values) in self._unused.items():
            numbers = self._numbers(column)
            if len(values) < 2 or not ((numbers >= 0) & (numbers == np.round(numbers))).all():
                continue
            counter = self.count > 5 and (np.diff(numbers) == 1).mean() > 0.5
            if not counter and (
                re.search(vocabulary.COUNT, name) or (numbers.max() > 3 and self._is_tabulated)
            ):
                yield (
                    Note.warning(
                        "unused_frequencies",
                        f"The column {header!r} looks like frequencies, but each row counts once. "
                        "If a row stands for that many sojourns, name it with the option weight "
                        "(--weight). If not, set that option to ''.",
                    )
                )

    @cached_property
    def _is_tabulated(self) -> bool:
        """Durations so dense on their grid that some would be tied, yet none is."""
        if self.count < 15 or self.times.dtype.kind != "f":
            return False
        ends = {
            "state": self.state,
            "next": self.next_state,
            "cut": self.censored,
            "time": self.times,
        }
        gaps = np.diff(np.unique(self.times))
        dense = len(gaps) > 5 and np.isclose(gaps, gaps.min()).mean() > 0.5
        return bool(dense and not pd.DataFrame(ends).duplicated().any())

    def _trajectory(self) -> Iterator[Note]:
        roles = self.roles
        if roles.trajectory or self.options.trajectory is not None:
            return
        in_sequence = roles.next_state is None and roles.event is None and roles.weight is None
        in_sequence = in_sequence and self.options.next_state is None and len(self.states) > 1
        if roles.duration is not None and not in_sequence:
            for header, (column, _, codes, _) in self._unused.items():
                yield from doubt_repeated_subjects(header, codes, self._numbers(column))
            return
        settle = "name it with the option trajectory (--trajectory). If not, set that option to ''."
        repeats = (self.state[1:] == self.state[:-1]).mean() if self.count > 1 else 0
        for header, (column, name, codes, values) in self._unused.items():
            numbers, named = self._numbers(column), re.search(vocabulary.SUBJECT, name)
            wordy = np.isnan(numbers).all()
            if (
                len(values) < 2
                or codes.min() < 0
                or not (wordy or (numbers == np.round(numbers)).all())
            ):
                continue
            if len(values) == self.count:
                if roles.duration is not None and (
                    named or (wordy and str(values[0])[:1].isalpha())
                ):
                    yield (
                        Note.warning(
                            "subject_per_row",
                            "Each next state was taken from the next row, but the column "
                            f"{header!r} looks like a subject for each row. If it is, {settle}",
                        )
                    )
                continue
            following = following_rows(codes, self.count)
            within = (self.state == self.state[following])[following >= 0]
            # Paths that were interleaved seem to repeat a state far more often than each does.
            unmixed = len(within) > 50 and repeats > 0.2 and within.mean() < repeats / 2
            one_kind = (
                roles.time is not None
                and len(self.states) == 1
                and 4 < len(values) < self.count / 3
            )
            if named or unmixed or (one_kind and wordy):
                yield (
                    Note.warning(
                        "unused_trajectory",
                        f"All rows were read as one path, but the column {header!r} looks like the "
                        f"trajectory. If it tells paths apart, {settle}",
                    )
                )
        if (
            roles.duration is not None
            and roles.state is not None
            and re.search(vocabulary.TRAIT, vocabulary.words_of(self.source.headers[roles.state]))
        ):
            yield (
                Note.warning(
                    "states_as_groups",
                    "Each next state was taken from the next row, but the states look like "
                    "groups of subjects. If each row is a subject, name a column of them with "
                    "the option trajectory (--trajectory). If not, set that option to ''.",
                )
            )

    def _state(self) -> Iterator[Note]:
        if self.roles.state is None and self.options.state is None:
            for header, (_, name, codes, values) in self._unused.items():
                if re.search(vocabulary.GRADE, name) and self._is_trait_of_cohort(codes):
                    continue
                if re.search(vocabulary.STATE, name) and len(values) > 1:
                    yield (
                        Note.warning(
                            "unused_state",
                            f"All rows were read as one state, but the column {header!r} looks "
                            "like the state. Name it with the option state (--state), or set "
                            "that to ''.",
                        )
                    )

    def _is_trait_of_cohort(self, codes: Array) -> bool:
        """Say whether this is a survival table, in which no subject changes these codes."""
        roles = self.roles
        if roles.event is None and not self.options.censored:
            return False
        if roles.time is not None or roles.next_state is not None:
            return False
        changes = (codes != codes[self._following]) & (self._following >= 0)
        return self.trajectory is None or not changes.any()

    def _looks(self) -> Iterator[Note]:
        roles, inner = self.roles, self._following >= 0
        if self.options.merge_repeats is not None or inner.sum() < 20 or roles.start is not None:
            return
        if roles.time is None and (
            roles.next_state is not None or (self.times != self.times[0]).any()
        ):
            return
        gaps = (
            (self.times[self._following] - self.times)[inner]
            if roles.time is not None
            else self.times
        )
        early, usual, late = np.quantile(gaps.astype(float), [0.1, 0.5, 0.9])
        settle = (
            "If every row is a jump, set the option merge_repeats to false (--no-merge-repeats)."
        )
        paths = [self._numbers(roles.state)] if roles.state is not None else []
        if roles.state is None and late - early < 0.02 * usual:
            paths = [*(self._numbers(column) for column, *_ in self._unused.values()), 0.0 * inner]
        for path in paths:
            steps = np.abs((path[self._following] - path)[inner])
            smooth = len(np.unique(path)) >= 10 and np.median(steps) < 0.15 * np.std(path)
            if smooth or (roles.state is None and path is paths[-1]):
                large = (steps > 8 * np.quantile(steps, 0.8)).sum()
                about = f", with about {large:,} large steps" if large and smooth else ""
                yield (
                    Note.warning(
                        "sampled_path",
                        f"Every row counts as a jump, but this looks like a sampled path{about}. "
                        f"Find its jumps first, with find_jumps (pdmp find-jumps). {settle}",
                    )
                )
        repeats = (self.state == self.state[self._following])[inner].mean()
        by_chance = ((np.bincount(self.state[self.state >= 0]) / self.count) ** 2).sum()
        sticky = repeats > max(0.7, (1 + by_chance) / 2)
        if len(self.states) > 1 and (sticky or (repeats > 0.4 and late - early < usual)):
            yield (
                Note.warning(
                    "repeated_looks",
                    f"{repeats:.0%} of the rows repeat the state of the row before, and each "
                    "counts as a jump. If they are looks at the state, give the option "
                    f"merge_repeats (--merge-repeats). {settle}",
                )
            )

        elif roles.time is not None and self._states_are_conditions:
            is_jump = inner & ~self.censored & ~self.censored[self._following]
            next_state = self.state[self._following]
            yield from doubt_repeats(
                self.state[is_jump], next_state[is_jump], self.trajectory is None
            )

    @property
    def _states_are_conditions(self) -> bool:
        """Whether a log's repeated state is unexplained, unlike a magnitude or a named jump."""
        options = self.options
        is_measured = options.quantize is not None or options.cuts is not None
        is_measured |= self.states.dtype.kind == "f" and len(self.states) > _MOST_NUMBERED_STATES
        return not (is_measured or options.same_state_censored or self.roles.cause is not None)

    def _stamps(self) -> Iterator[Note]:
        if self.roles.duration is None:
            yield from doubt_stamps(self.times, self.options)

    def _missing_codes(self) -> Iterator[Note]:
        roles = self.roles
        if not is_doubting(self.options.missing):
            return
        for column in (roles.duration, roles.state, roles.next_state, *roles.covariates.values()):
            if column is None:
                continue
            numbers = self._numbers(column)
            if column == roles.duration:  # many may be censored at one late time
                numbers = np.where(self.censored, np.nan, numbers)
            codes = likely_codes(numbers)
            if column in (roles.state, roles.next_state):
                if column == roles.next_state and self.censored.any():  # where it is a filler
                    codes = [code for code in codes if code in numbers[~self.censored]]
                if self.states.dtype.kind != "f":  # 99 is a usual name for a last state
                    codes = [code for code in codes if code < 0]
            if codes:
                header = self.source.headers[column]
                told = told_codes(header, numbers, codes, "It was read as a number.")
                yield Note.warning("missing_code", told)

    def _guesses(self) -> Iterator[Note]:
        """Of columns that neither a name nor an option gave their role."""
        options, roles, source = self.options, self.roles, self.source
        if options.time or options.duration or self.count < 20 or self.times.dtype.kind != "f":
            return
        header, gaps = source.headers[roles.measure], np.diff(self.times)
        if source.headerless and roles.state is not None and options.state is None:
            if (self.state[1:] == self.state[:-1]).mean() > 0.05:
                yield (
                    Note.warning(
                        "guessed_state",
                        f"The column {source.headers[roles.state]} was taken for the state. Say "
                        "what it is with the option state, event or trajectory (--state, --event "
                        "or --trajectory).",
                    )
                )
        elif len(source.headers) == 1 and roles.time is not None:
            # A sorted sample thins out in its tail. Times far from 0 are no durations.
            thins = gaps[-len(gaps) // 10 :].mean() > 2.5 * gaps.mean()
            if (thins and self.times[0] < 10 * gaps.sum()) or re.search(
                vocabulary.LENGTHS, vocabulary.words_of(header)
            ):
                yield (
                    Note.warning(
                        "guessed_times",
                        f"The column {header!r} was read as the times of events, but may be sorted "
                        "durations. Name it with the option time or duration (--time, --duration).",
                    )
                )
        elif len(source.headers) == 1 and roles.guessed and gaps.any():
            ranks = pd.Series(self.times).rank().to_numpy()
            if np.mean(np.diff(ranks) ** 2) < 0.4 * ranks.var():
                yield (
                    Note.warning(
                        "guessed_durations",
                        f"The column {header!r} was read as durations, but each is close to the "
                        "one before, as in a sampled path or in times that are out of order. If "
                        "they are durations, name it with the option duration (--duration).",
                    )
                )

    def _stop_times(self) -> Iterator[Note]:
        if (
            self.roles.duration is None
            or self.options.start is not None
            or self.options.entry is not None
        ):
            return
        for header, (column, _, _, values) in self._unused.items():
            if self.times.dtype.kind == "f" and len(values) > 5:
                begins = self._numbers(column)
                if (begins <= self.times).all() and (begins[1:] == self.times[:-1]).mean() > 0.1:
                    yield (
                        Note.warning(
                            "durations_as_stops",
                            f"The column {header!r} often repeats the duration of the row before, "
                            "so the rows look like intervals on a clock. If they are, name the "
                            "two columns with the options start and stop (--start, --stop). If "
                            "not, set start to ''.",
                        )
                    )
