"""In a table of events: the kinds of row, the coded term with its classes, and the text that people typed."""

import re
from collections import Counter

import numpy as np

from synthcohort.cohort.labels import fold, words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.guess.field_kinds import Found, paired_with
from synthcohort.guess.profile import FEW_LEVELS, Profile, names_a_code, names_a_key
from synthcohort.guess.table_roles import FEWEST_TERMS
from synthcohort.rules.evidence import convincing
from synthcohort.tables.disclosure.wording import Vocabulary, asks_for_text
from synthcohort.tables.plan import Field
from synthcohort.tables.rows import Rows, combined, first_row, is_first
from synthcohort.tables.strata import RECURRENT, strata_by, strata_of

_CODED = r"\w*decod|pt|preferred"  # MedDRA's preferred term, by which events are counted
_CODED_ALIKE = 0.95  # a term may be filed under a second class now and then
_SOME, _HALF = 0.25, 0.5
_RESPELT = 0.05  # the share of texts that differ from another only by case or spacing; a dictionary has none


def guess_kinds(rows: Rows, profile: Profile) -> str | None:
    """The column with the fewest levels among those that have strata. A level that is a death counts last."""
    if profile.n_rows == profile.n_patients:
        return None
    strata = {name: strata_by(rows, name) for name in rows.plan.drawn("category", "visit") if not names_a_key(name)}
    strata = {name: own for name, own in strata.items() if len(profile.levels(name)) > 1}  # and not a flag

    def preference(name: str) -> tuple[bool, bool, int]:
        n_rows = np.isin(rows.texts[name], list(strata[name])).sum()
        return 2 * n_rows < profile.n_patients, "" in rows.texts[name], len(profile.levels(name))

    return min(filter(strata.__getitem__, strata), key=preference, default=None)


def _is_class_of(parent: str, term: str, profile: Profile) -> bool:
    """Whether patients who share a term share the parent too, more surely than chance allows."""
    terms, parents = profile.codes(term), profile.codes(parent)
    is_given = profile.texts(term) != ""
    agrees = parents == parents[first_row(terms)]
    is_repeat = is_first(combined(terms, profile.patient)) & ~is_first(terms) & is_given
    if not is_repeat.any():
        return False
    shares = np.bincount(parents[is_given], minlength=len(parents)) / is_given.sum()
    log_chance = np.log(shares[parents[is_repeat & agrees]]).sum()
    return bool(np.mean(agrees[is_repeat]) >= _CODED_ALIKE and convincing(log_chance, len(profile.names)))


def _why_verbatim(name: str, others: list[str], profile: Profile) -> str:
    texts = profile.levels(name)
    if asks_for_text(name) or (
        re.fullmatch(r"\w\w(term|trt|modify)", fold(name)) and any(map(_is_named_as_coded, others))
    ):
        return "it is named as text that people type"
    if profile.holds(name) != "text" or len(texts) <= FEW_LEVELS:
        return ""
    if len(set(map(fold, texts))) < (1 - _RESPELT) * len(texts):
        return "it spells one text in several ways"
    coarser = [other for other in others if profile.holds(other) == "text" and len(profile.levels(other)) < len(texts)]
    for other in () if "llt" in fold(name) or _is_named_as_coded(name) else coarser:
        pairs = set(zip(profile.texts(name), profile.texts(other), strict=True))
        if (
            len(profile.levels(other)) >= FEWEST_TERMS
            and np.mean([bool(b) and fold(b) in fold(a) for a, b in pairs]) > _HALF
        ):
            return f"it says in other words what '{other}' codes"
    common = set(profile.texts(name)[profile.holders_of_rows(name) >= MIN_PATIENTS])
    reads_as_prose = np.mean([not Vocabulary(common).could_hold(text) for text in texts[:200]]) > _SOME
    has_a_class = any(_is_class_of(other, name, profile) for other in coarser)
    return (
        "it reads as prose, and has no class"
        if reads_as_prose and not (has_a_class or _is_named_as_coded(name))
        else ""
    )


def _is_named_as_coded(name: str) -> bool:
    return any(re.fullmatch(_CODED, word) for word in words(name)) and not fold(name).endswith(("cd", "code"))


def _main_term(candidates: list[str], profile: Profile) -> str | None:
    def preference(name: str) -> tuple[bool, bool, bool, int]:
        has_a_class = any(_is_class_of(other, name, profile) for other in candidates if other != name)
        return (
            _is_named_as_coded(name),
            "source" not in words(name),
            has_a_class or profile.share_common(name) > _SOME,
            len(profile.levels(name)),
        )

    coded = [name for name in candidates if profile.holds(name) == "text" or names_a_code(name)]
    coded = [
        name
        for name in coded
        if len(profile.levels(name)) >= (2 if "concept" in words(name) else FEWEST_TERMS) and not names_a_key(name)
    ]
    return max(coded, key=preference, default=None)


def guess_terms(rows: Rows, profile: Profile) -> dict[str, Found]:
    """The categories that are something else. A table whose rows mostly do not recur has no term."""
    categories, found = rows.plan.drawn("category"), dict[str, Found]()
    verbatim = {name: why for name in categories if (why := _why_verbatim(name, categories, profile))}
    categories = [name for name in categories if name not in verbatim and name != rows.plan.kinds]
    is_recurrent = Counter(strata_of(rows))[RECURRENT] >= _HALF * len(rows)
    term = _main_term(categories, profile) if is_recurrent else None
    for name in categories:
        if name == term:
            found[name] = Field("term"), f"{len(profile.levels(name))} coded terms"
        elif term and (
            _is_class_of(name, term, profile) or (profile.follows(name, term) and profile.follows(term, name))
        ):
            found[name] = Field("class", of=(term,)), "each term has one"
        elif (
            term
            and len(profile.levels(name)) > len(profile.levels(term))
            and profile.follows(term, name)
            and profile.share_common(name)
        ):
            found[name] = Field("subterm", of=(term,)), "each belongs to one term"
        elif profile.share_common(name) < _HALF and len(profile.levels(name)) > FEW_LEVELS:
            verbatim[name] = f"most of its values are held by fewer than {MIN_PATIENTS} patients"
    plain = [*filter(None, [rows.plan.kinds]), *(name for name in categories if name not in {*found, *verbatim})]
    found |= {name: alias for name in plain if (alias := paired_with(name, plain, profile))}
    for name, why in verbatim.items():
        same = (
            other
            for other in categories
            if other not in verbatim
            and np.mean([fold(a) == fold(b) for a, b in zip(rows.texts[name], rows.texts[other], strict=True) if a])
            >= _HALF
        )
        found[name] = Field("verbatim", of=tuple(same)[:1]), why
    return found
