"""Words that hint at what a column is, as patterns. They only ever raise a doubt."""

import re


def _any_word(words: str) -> str:
    """A pattern for any of them, in which * stands for any letters."""
    return r"\b(" + "|".join(words.replace("*", r"\w*").split()) + r")\b"


CENSORING = _any_word(
    "*censor* *censur* *zensi* cens cnsr lost ltfu drop* withdr* alive trunc* cut* incomplete "
    "ongoing unfinished suspended"
)
OUTCOME = _any_word(
    "event events *status fustat stat observed delta fail* dead death died relapse* recur* "
    "outcome fate vital churn* e d"
)
CAUSE = _any_word("cause* reason* fail* fault* outcome event")
TRAIT = _any_word(
    "sex gender male female treat* trt rx arm group cohort smok* condition genotype strain drug "
    "placebo control"
)
SUBJECT = _any_word(
    "id *case*id *subj*id *pat*id *cell*id *user*id *unit*id case subject patient person "
    "individual animal mouse cell lineage unit machine device user customer neuron trial sweep "
    "segment track path run"
)
# Stricter: the name ends so, as 'patient no' does, and 'patient age' and 'cell type' do not.
SUBJECT_NAME = (
    rf"({SUBJECT}|\b(participant|pid|sid|uid|subj|pat|pt|(pat|pt|subj)(no|nr|num)))"
    r"( (no|nr|num|number|name|code))?$"
)
COUNT = (
    r"^(n|freq\w*|counts?|number|num|cases|copies|times|multiplicity)$"
    r"|^(n|num|number of) (obs|cases|rows|sojourns|subjects|patients)"
)
STATE = _any_word("state istate from class mode phase stage")
GRADE = _any_word("class stage")  # of those, the usual names of a covariate
ENDED = r"(right[ _-]?)?cens(or(ed|ing)?)?|lost|ltfu|lost to follow.?up|withdrawn|dropout"
SURVIVES = r"(\d\W+)?(alive|living|suspended|suspension|survived)"
LETTERS = [{"f", "s"}, {"c", "f"}, {"c", "d"}, {"c", "e"}, {"a", "d"}]  # failed, suspended, dead
LENGTHS = _any_word("life* *duration* dwell* interval* isi length* surv* lag wait* latenc* age ttf")


def words_of(header: str) -> str:
    """'caseID', 'case_id' and 'Case ID' are all 'case id'."""
    return " ".join(
        re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    ).casefold()
