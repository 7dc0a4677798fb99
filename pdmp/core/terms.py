"""The terms of a log rate, such as ``s(t) + treat * dose``, parsed without any data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from pdmp.core.errors import InputError, require_count
from pdmp.core.formula import BACKTICKS, Formula, names_in, summands_in
from pdmp.core.limits import MAX_FORMULA_LENGTH, MAX_TERMS

_CALL = re.compile(r"(s|I|C|factor)\s*(\(.*\))", re.DOTALL)
_RANDOM = re.compile(r"random\s*\(\s*(?:`([^`]+)`|([^\W\d]\w*))\s*\)")
_POWER_OF_BRACKETS = re.compile(r"\((.*)\)(?:\s*(?:\^|\*\*)\s*\d+)?", re.DOTALL)
_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""  # a name in backticks, or a level in any quotes
_REFERENCE = re.compile(r"reference\s*=\s*(.+)", re.DOTALL)
TRAJECTORY = "trajectory"  # in random(trajectory)


@dataclass(frozen=True)
class Term:
    """The product of its factors, times a smooth function of up to two formulas."""

    factors: tuple[str, ...] = ()  # formulas, names of categories, or factor(name)
    smooth: tuple[str, ...] = ()
    size: int | None = None  # of the smooth's basis, for each formula

    @property
    def key(self) -> tuple[frozenset[str], tuple[str, ...]]:
        return frozenset(map(_bare, self.factors)), tuple(map(_bare, self.smooth))

    @property
    def names(self) -> set[str]:
        texts = [*self.factors, *self.smooth]
        return {name for text in texts for name in names_in(category_of(text) or text)}

    def without(self, factor: str) -> "Term":
        return Term(tuple(each for each in self.factors if each != factor), self.smooth)

    def __str__(self) -> str:
        smooth = [f"s({', '.join(self.smooth)})"] if self.smooth else []
        return ":".join([*smooth, *self.factors])


def category_of(text: str) -> str | None:
    """The name in factor(name)."""
    found = re.fullmatch(r"factor\((.*)\)", text)
    return found[1] if found else None


def random_name(given: str | Sequence[str]) -> str | None:
    """The name in random(name), if that is among the terms."""
    text = _as_text(given)
    found = (_RANDOM.fullmatch(summand) for summand in split_at(text, "+"))
    names = {each[1] or each[2] for each in found if each}
    if len(names) > 1:
        raise _error(text, "a fit takes one random effect. Make the other a category, by factor().")
    return names.pop() if names else None


def _as_text(given: str | Sequence[str]) -> str:
    if isinstance(given, list | tuple) and all(isinstance(each, str) for each in given):
        given = " + ".join(given)
    if given == 1:
        return "1"
    if not isinstance(given, str) or len(given) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"The terms are text of up to {MAX_FORMULA_LENGTH:,} characters, such as 's(t) + dose'."
        )
    return given


def parse_terms(given: str | Sequence[str]) -> list[Term]:
    """All terms but a random effect, which has no columns in the design."""
    return _parsed(_as_text(given), {})


def references_in(given: str | Sequence[str]) -> dict[str, str]:
    """Give the level that each factor(name, reference=level) chooses, as text, by the name."""
    references: dict[str, str] = {}
    _parsed(_as_text(given), references)
    return references


def _parsed(given: str, references: dict[str, str]) -> list[Term]:
    """List the terms, and enter in `references` those that they choose."""
    written = []
    for summand in split_at(given, "+"):
        if summand == "1" or _RANDOM.fullmatch(summand):
            continue
        if re.search(r"\brandom\s*\(|\|", re.sub(_QUOTED, "", summand)):
            raise _error(
                given, "a random effect is a term of its own with one name: + random(trajectory)."
            )
        if len(split_at(summand, "-−~", False)) > 1:
            raise _error(
                given, f"put a difference in brackets, as in (x - x0), and write no ~. {BACKTICKS}"
            )
        crossed = [split_at(each, ":") for each in split_at(summand, "*")]
        require_count("The number of crossed terms", len(crossed), 4)
        for count in range(1, len(crossed) + 1):
            for chosen in combinations(crossed, count):
                texts = [text for each in chosen for text in each]
                written.append(_product(texts, given, references))
    terms: dict[object, Term] = {}
    for term in written:
        # What has a reference is the same category in every term, however it is written there.
        factors = (_as_factor(text, references) for text in term.factors)
        term = replace(term, factors=tuple(dict.fromkeys(factors)))
        terms.setdefault(term.key, term)
    require_count("The number of terms", len(terms), MAX_TERMS, 0)
    return list(terms.values())


def bracketed_sums(given: str | Sequence[str]) -> list[str]:
    """List the factors such as (a + b) or (a + b)^2, which R and patsy would expand into terms."""
    sums = []
    for summand in split_at(_as_text(given), "+"):
        for factor in split_at(summand, "*:"):
            found = _POWER_OF_BRACKETS.fullmatch(factor)
            if not found or not split_at(found[1], "", False):  # as in (a)/(b)
                continue
            if sum(map(bool, summands_in(found[1]))) > 1:
                sums.append(factor)
    return list(dict.fromkeys(sums))


def _as_factor(text: str, references: dict[str, str]) -> str:
    name = (category_of(text) or text).strip("`")
    if name not in references:
        return text
    return f"factor({name})" if name.isidentifier() and name.isascii() else f"factor(`{name}`)"


def _category(arguments: str, given: str, references: dict[str, str]) -> str:
    """Read the arguments of factor(), enter any reference, and give the factor without that."""
    name, *options = split_at(arguments, ",")
    if options:
        found = _REFERENCE.fullmatch(options[0])
        if not found or options[1:]:
            raise _error(given, "a factor takes a name, as in factor(arm, reference=placebo).")
        level = found[1][1:-1] if re.fullmatch(_QUOTED, found[1]) else found[1]
        if references.setdefault(name.strip("`"), level) != level:
            raise _error(given, f"{name} has two references. Give it one.")
    return f"factor({name})"


def _product(texts: list[str], given: str, references: dict[str, str]) -> Term:
    factors: list[str] = []
    smooth: tuple[str, ...] = ()
    size = None
    for text in texts:
        call = _CALL.fullmatch(text)
        if not call or len(split_at(call[2][1:-1], "", False)) != 1:
            factors.append(text)
        elif call[1] == "I":
            factors.append(call[2])
        elif call[1] != "s":
            factors.append(_category(call[2][1:-1], given, references))
        elif smooth:
            raise _error(given, "for a smooth of two formulas write s(a, b).")
        else:
            for argument in split_at(call[2][1:-1], ","):
                keyword = re.fullmatch(r"(by|k)\s*=(?!=)\s*(.+)", argument, re.DOTALL)
                if not keyword:
                    smooth = (*smooth, argument)
                elif keyword[1] == "by":
                    factors += _product([keyword[2]], given, references).factors
                else:
                    asked = int(keyword[2]) if keyword[2].isdecimal() else keyword[2]
                    size = require_count("A smooth's k", asked, 60, 4)
            if not 1 <= len(smooth) <= 2:
                raise _error(given, "a smooth takes one formula or two, and then by= or k=.")
    for text in (*factors, *smooth):
        text = category_of(text) or text
        if not (names := names_in(text)):
            raise _error(
                given, f"{text} names no variable. Put a product in brackets: (2*x). {BACKTICKS}"
            )
        Formula(text, names)
    return Term(tuple(dict.fromkeys(factors)), smooth, size)


def split_at(text: str, marks: str, strict: bool = True) -> list[str]:
    """At the marks that no bracket or quote encloses. Unless strict, a fault gives no piece."""
    pieces, depth = [""], 0
    for token in re.findall(rf"{_QUOTED}|\*\*|(?<![\w.])[\d.]+[eE][-+]\d+|.", text, re.DOTALL):
        depth += (token == "(") - (token == ")")
        if depth < 0:
            break
        if not depth and len(token) == 1 and token in marks:
            pieces.append("")
        else:
            pieces[-1] += token
    pieces = [piece.strip() for piece in pieces]
    if strict and (depth or not all(pieces)):
        raise _error(text, "a bracket is not closed, or a term is missing beside a sign.")
    return [] if depth else pieces


def _bare(text: str) -> str:
    """Drop the spaces, but for those in a quoted name."""
    return re.sub(r"(`[^`]*`)|\s+", lambda found: found[1] or "", text)


def _error(text: str, reason: str) -> InputError:
    return InputError(f"Cannot read the terms {text[:80]!r}: {reason}")
