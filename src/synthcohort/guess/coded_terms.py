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
_CLASS = r"\w*(class?|soc|bodsys|hlg?t|atc\d?)|system|organ|chapter"
_CODED_ALIKE = 0.95  # a term may be filed under a second class now and then
_TEXTS_TRIED = 200  # distinct ones, which show whether a column is prose
_SOME, _HALF = 0.25, 0.5
_RESPELT = 0.05  # the share of texts that differ from another only by case or spacing; a dictionary has none


def guess_kinds(rows: Rows, profile: Profile) -> str | None:
    """The column with the fewest levels among those that have strata. A level that is a death counts last."""
    if profile.n_rows == profile.n_patients:
        return None
    names = [name for name in rows.plan.drawn("category", "visit") if not names_a_key(name)]
    if classes := list(filter(_is_named_as_a_class, names)):  # of terms, which in a small table may seldom repeat
        names = [name for name in names if not any(profile.follows(own, name) for own in classes)]
    strata = {name: strata_by(rows, name) for name in names}
    strata = {name: own for name, own in strata.items() if len(profile.levels(name)) > 1}  # and not a flag

    def preference(name: str) -> tuple[bool, bool, int]:
        n_rows = np.isin(rows.texts[name], list(strata[name])).sum()
        return 2 * n_rows < profile.n_patients, "" in rows.texts[name], len(profile.levels(name))

    return min(filter(strata.__getitem__, strata), key=preference, default=None)


def _is_named_as_a_class(name: str) -> bool:
    return any(re.fullmatch(_CLASS, word) for word in words(name))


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
    if agrees[is_given].all() and _is_named_as_a_class(parent) and len(profile.levels(parent)) > 1:
        return True  # since a small table has too few repeats to convince
    return bool(np.mean(agrees[is_repeat]) >= _CODED_ALIKE and convincing(log_chance, len(profile.names)))


def _is_respelt(name: str, profile: Profile) -> bool:
    return len(profile.levels(name)) < (1 - _RESPELT) * profile.n_spellings(name)


def _share_that_contain(name: str, other: str, profile: Profile) -> float:
    """Of the distinct pairs of texts, those in which the column's contains the other's."""
    pairs = set(zip(profile.texts(name), profile.texts(other), strict=True))
    return float(np.mean([bool(theirs) and fold(theirs) in fold(ours) for ours, theirs in pairs]))


def _has_a_coded_form(name: str, others: list[str], profile: Profile) -> bool:
    """Whether another column, which is spelt in one way only, codes this one's texts."""
    for other in others:
        if other == name or profile.holds(other) != "text" or _is_respelt(other, profile):
            continue
        is_named = is_named_as_coded(other) or "term" in words(other)
        if is_named or _share_that_contain(name, other, profile) > _HALF:
            return True
    return False


def _why_verbatim(name: str, others: list[str], profile: Profile) -> str:
    """Why a column holds text that people typed, or "" if it does not. `others` are the table's categories."""
    texts = profile.levels(name)
    is_sdtms_verbatim = re.fullmatch(r"\w\w(term|trt|modify)", fold(name)) and any(map(is_named_as_coded, others))
    if asks_for_text(name) or is_sdtms_verbatim:
        return "it is named as text that people type"
    if profile.holds(name) != "text" or is_named_as_coded(name):
        return ""
    # With no coded form beside it, a column in mixed letter case is the only record of what happened.
    is_varied = profile.n_spellings(name) > FEW_LEVELS
    if is_varied and _is_respelt(name, profile) and _has_a_coded_form(name, others, profile):
        return "it spells one text in several ways"
    if len(texts) <= FEW_LEVELS:
        return ""

    coarser = [other for other in others if profile.holds(other) == "text" and len(profile.levels(other)) < len(texts)]
    if "llt" not in fold(name):  # MedDRA's lowest level terms do contain their preferred terms
        for other in coarser:
            if len(profile.levels(other)) >= FEWEST_TERMS and _share_that_contain(name, other, profile) > _HALF:
                return f"it says in other words what '{other}' codes"

    vocabulary = Vocabulary(set(profile.texts(name)[profile.patient_counts(name) >= MIN_PATIENTS]))
    reads_as_prose = np.mean([not vocabulary.could_hold(text) for text in texts[:_TEXTS_TRIED]]) > _SOME
    if reads_as_prose and not any(_is_class_of(other, name, profile) for other in coarser):
        return "it reads as prose, and has no class"
    return ""


def is_named_as_coded(name: str) -> bool:
    return any(re.fullmatch(_CODED, word) for word in words(name)) and not fold(name).endswith(("cd", "code"))


def _main_term(candidates: list[str], profile: Profile) -> str | None:
    def preference(name: str) -> tuple[bool, bool, bool, int]:
        has_a_class = any(_is_class_of(other, name, profile) for other in candidates if other != name)
        return (
            is_named_as_coded(name),
            "source" not in words(name),
            has_a_class or profile.share_common(name) > _SOME,
            len(profile.levels(name)),
        )

    def could_be_terms(name: str) -> bool:
        classes = [other for other in candidates if other != name and _is_named_as_a_class(other)]
        has_a_class = not _is_named_as_a_class(name) and any(_is_class_of(own, name, profile) for own in classes)
        fewest = 2 if has_a_class or "concept" in words(name) else FEWEST_TERMS
        is_coded = profile.holds(name) == "text" or names_a_code(name)
        return is_coded and len(profile.levels(name)) >= fewest and not names_a_key(name)

    return max(filter(could_be_terms, candidates), key=preference, default=None)


def _beside_the_term(name: str, term: str, profile: Profile) -> Found | None:
    """The column as the term itself, as a class of terms, or as a finer term."""
    if name == term:
        return Field("term"), f"{len(profile.levels(name))} coded terms"
    pairs_off = profile.follows(name, term) and profile.follows(term, name)
    # With any other name, a column that each term settles is kept so too: an invented pair could be a wrong class.
    is_settled = profile.follows(name, term) and profile.holds(name) == "text" and len(profile.levels(name)) > 2
    if pairs_off or is_settled or _is_class_of(name, term, profile):
        return Field("class", of=(term,)), "each term has one"
    is_finer = len(profile.levels(name)) > len(profile.levels(term))
    if is_finer and profile.follows(term, name) and profile.share_common(name):
        return Field("subterm", of=(term,)), "each belongs to one term"
    return None


def _mostly_the_same(name: str, others: list[str], rows: Rows) -> tuple[str, ...]:
    """The first of the others that has the column's own text in half of the rows, or nothing."""
    for other in others:
        pairs = zip(rows.texts[name], rows.texts[other], strict=True)
        if np.mean([fold(ours) == fold(theirs) for ours, theirs in pairs if ours]) >= _HALF:
            return (other,)
    return ()


def guess_terms(rows: Rows, profile: Profile) -> dict[str, Found]:
    """The categories that are something else. A table has a term only if most rows recur, or it has classes."""
    categories = [name for name in rows.plan.drawn("category") if name not in rows.plan.must_be_drawn]
    reasons = {name: _why_verbatim(name, categories, profile) for name in categories}
    verbatim = {name: why for name, why in reasons.items() if why}
    categories = [name for name in categories if name not in verbatim and name != rows.plan.kinds]
    is_recurrent = Counter(strata_of(rows))[RECURRENT] >= _HALF * len(rows)
    has_classes = any(map(_is_named_as_a_class, categories))
    term = _main_term(categories, profile) if is_recurrent or has_classes else None

    found: dict[str, Found] = {}
    ordinary = [rows.plan.kinds] if rows.plan.kinds else []
    for name in categories:
        coded = _beside_the_term(name, term, profile) if term else None
        if coded:
            found[name] = coded
        elif profile.share_common(name) < _HALF and len(profile.levels(name)) > FEW_LEVELS:
            verbatim[name] = f"most of its values are held by fewer than {MIN_PATIENTS} patients"
        else:
            ordinary.append(name)
    for name in ordinary:
        if alias := paired_with(name, ordinary, profile):
            found[name] = alias
    generated = [name for name in categories if name not in verbatim]
    for name, why in verbatim.items():
        found[name] = Field("verbatim", of=_mostly_the_same(name, generated, rows)), why
    return found
