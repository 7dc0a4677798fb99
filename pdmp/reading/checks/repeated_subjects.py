"""The sign that rows which are taken as independent come from the same subjects."""

import re
from collections.abc import Iterator

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.notes import Note
from pdmp.reading.checks import vocabulary

_FEWEST_SUBJECTS = 5  # fewer values are more likely groups, and give no errors by trajectory
# Of the rows, those that repeat a subject. Were they copies, the errors would be 5% too small.
_REPEATED = 0.05


def doubt_repeated_subjects(header: str, codes: Array, numbers: Array) -> Iterator[Note]:
    """Warn of an unused column, given as codes and as numbers, that names subjects repeatedly."""
    if not re.search(vocabulary.SUBJECT_NAME, vocabulary.words_of(header)):
        return
    if (numbers[np.isfinite(numbers)] % 1 != 0).any():
        return
    rows = np.count_nonzero(codes >= 0)
    subjects = codes.max() + 1
    if subjects >= _FEWEST_SUBJECTS and rows - subjects > _REPEATED * rows:
        yield Note.warning(
            "repeated_subjects",
            f"The column {header!r} is not used, but looks like {subjects:,} subjects in {rows:,} "
            "rows. All rows count as independent, so the intervals may be too narrow. If it tells "
            "subjects apart, name it with the option trajectory (--trajectory), and remove any "
            "rows that are copies. If not, set that option to ''.",
        )
