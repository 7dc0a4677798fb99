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
STATUS = _any_word("*status fustat vital")  # of those, the ones that seldom name only jumps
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
# Usual names for the rows that did not fail. Unlike those above, they may also be true states.
UNHARMED = (
    r"(\d\W+)?(still )?(alive|living|running|working|operating|operational|functioning|active|"
    r"ongoing|intact|ok|okay|in (service|use|operation|progress|study)|at risk|surviv(ing|ors?)|"
    r"run ?outs?|unfailed|no ?(event|fail(ure)?|fault|relapse|recurrence|progression)s?|"
    r"(not|non) ?(failed|failure|dead|event)|did not fail|(event|disease|relapse|failure) free|"
    r"end of (study|trial|test|follow ?up|observation)|study end(ed)?|withdrew|dropped out|"
    r"loss to follow ?up|vivante?|lebt|lebend|vivo|censur(é|ée|ado)|zensiert)"
    r"|alive\W.*|(.*\W)?(?<!not )(?<!non )censored(\W.*)?|lost to .*"
)
# Names of a column in which 1 is no event. In R's data sets 'cens' is mostly 1 for an event.
_NO_EVENT = _any_word(
    "*censor* *censur* *zensi* cnsr ltfu alive living survived survivor ongoing unfinished "
    "incomplete suspended running"
)
_NEGATED = _any_word("uncens* noncens* notcens* unzensi* un not non no")
LETTERS = [{"f", "s"}, {"c", "f"}, {"c", "d"}, {"c", "e"}, {"a", "d"}]  # failed, suspended, dead
LENGTHS = _any_word("life* *duration* dwell* interval* isi length* surv* lag wait* latenc* age ttf")


def words_of(header: str) -> str:
    """'caseID', 'case_id' and 'Case ID' are all 'case id'."""
    return " ".join(
        re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    ).casefold()


def names_no_event(header: str) -> bool:
    """Say whether 1 in a column of this name means that no jump happened."""
    name = words_of(header)
    return bool(re.search(_NO_EVENT, name)) and not re.search(_NEGATED, name)
