"""Edit checks on levels and rows: pairs that never occur together, rows that imply others, and unique keys."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from synthcohort.arrays import Texts
from synthcohort.cohort.labels import words
from synthcohort.guess.edit_checks.candidates import Found, common_levels, fewest_for_a_check, groups, n_patients
from synthcohort.guess.profile import names_a_key
from synthcohort.tables.edit_checks.checks import EditCheck, Source
from synthcohort.tables.events import Linked
from synthcohort.tables.rows import Rows, combined, is_first

_ASSOCIATED = 1e-4  # the p-value under which two columns go together, allowing for some tens of pairs
_EMPTY_BY_CHANCE = 0.05  # within such a pair of columns
_IMPLIED_BY_CHANCE = 1e-4
_SHORTEST_NAME = 4  # letters of a level that is taken to name a table
_MOST_CATEGORIES = 15  # of a table, among which pairs are tried
_FEWEST_PATIENTS_WITH_SEVERAL = 10  # rows, for a key that never repeats to be more than luck
_REPEATS_BY_CHANCE = 10  # that would be expected, of which a key must have none; e^-10 is 1 in 22,000


def _categories(rows: Rows) -> list[str]:
    """Without labels of rows, such as a sponsor's line number."""
    return [name for name in rows.plan.drawn("category") if not names_a_key(name)]


def _go_together(rows: Rows, first: Texts, second: Texts) -> bool:
    """Pearson's test on the distinct pairs of each patient, so that one patient's many rows count once."""
    is_used = is_first(combined(rows.patient, first, second)) & (first != "") & (second != "")
    observed = pd.crosstab(first[is_used], second[is_used]).to_numpy()
    if min(observed.shape) < 2:
        return False
    expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
    freedom = (observed.shape[0] - 1) * (observed.shape[1] - 1)
    return bool(chdtrc(freedom, np.sum((observed - expected) ** 2 / expected)) < _ASSOCIATED)


def never_together(rows: Rows, study: Linked) -> Iterator[Found]:
    """A category of the row with one of the patient, such as her arm, or with an earlier category of the row."""
    name, fewest = rows.plan.name, fewest_for_a_check(study)
    own = [Source(name, column) for column in _categories(rows)[:_MOST_CATEGORIES]]
    pairs = [(group, column) for group in groups(study) if group.column not in rows.texts for column in own]
    pairs += [(first, second) for first, second in permutations(own, 2) if own.index(first) < own.index(second)]

    for condition, source in pairs:
        texts = rows.texts[source.column]
        if not _go_together(rows, condition.texts(rows, study.tables), texts):
            continue
        levels = list(common_levels(source, rows, study, study.policy.min_patients))
        n_in_all = n_patients(rows, texts != "")
        for given in common_levels(condition, rows, study, fewest):
            n_given = n_patients(rows, given.rows & (texts != ""))
            absent = [
                level.text
                for level in levels
                if not np.any(level.rows & given.rows)
                and (1 - level.n_patients / n_in_all) ** n_given < _EMPTY_BY_CHANCE
            ]
            if absent:
                check = EditCheck(
                    name, "never", (source.column,), tuple(absent), where=condition, where_level=given.text
                )
                yield Found(check, f"none of {given.n_patients} patients has that")


def _names_the_table(level: str, table: Rows) -> bool:
    """As 'Adverse event' names the tables adverse_events, ae and adae, and 'Death' the table death."""
    said = words(level)
    initials = "".join(word[0] for word in said)
    name = "".join(words(table.plan.name.rpartition(".")[0] or table.plan.name))
    is_abbreviated = len(said) > 1 and name in (initials, f"ad{initials}")
    is_spelt_out = len("".join(said)) >= _SHORTEST_NAME and name.startswith("".join(said))
    return is_abbreviated or is_spelt_out


def implications(rows: Rows, study: Linked) -> Iterator[Found]:
    """Most patients have some event, so numbers seldom show this. A level that names the table is evidence too."""
    for column in _categories(rows):
        source = Source(rows.plan.name, column)
        for level in common_levels(source, rows, study, study.policy.min_patients):
            for table in study.plan.with_role("events"):
                other = study.tables[table.name]
                if other is rows or not np.isin(rows.patient[level.rows], other.patient).all():
                    continue
                share = np.isin(np.unique(rows.patient), other.patient).mean()
                is_named = _names_the_table(level.text, other)
                if is_named or share**level.n_patients < _IMPLIED_BY_CHANCE:
                    check = EditCheck(
                        rows.plan.name, "implies", other=Source(table.name, ""), where=source, where_level=level.text
                    )
                    yield Found(check, f"all {level.n_patients} such patients have one")


def _expected_repeats(rows: Rows, texts: Texts) -> float:
    """The pairs of one patient's rows that would be the same, if rows took their values independently."""
    sizes = np.bincount(rows.patient[texts != ""])
    counts = pd.Series(texts[texts != ""]).value_counts().to_numpy()
    chance_of_the_same = np.sum(counts * (counts - 1)) / max(counts.sum() * (counts.sum() - 1), 1)
    return float(np.sum(sizes * (sizes - 1) / 2) * chance_of_the_same)


def unique_keys(rows: Rows, study: Linked) -> Iterator[Found]:
    """A category or a term that a patient never has twice, in all or for one row of another table."""
    plan = rows.plan
    n_with_several = int(np.sum(np.bincount(rows.patient) > 1))
    if n_with_several < _FEWEST_PATIENTS_WITH_SEVERAL:
        return
    links = [name for name in plan.drawn("link") if plan.fields[name].of[0] != plan.name]
    labels = [name for name in (*_categories(rows), *plan.drawn("term", "visit")) if name != plan.kinds]
    alone = labels if plan.start else [*links, *labels]  # a second event at a visit would surprise nobody
    for key in [(name,) for name in alone] + [(link, name) for link in links for name in labels]:
        check = EditCheck(plan.name, "unique", key)
        if check.broken(rows, study.tables).any():
            continue
        # A link's values differ between patients, so what could repeat is judged by the label alone.
        if key[0] in links or _expected_repeats(rows, rows.texts[key[-1]]) >= _REPEATS_BY_CHANCE:
            yield Found(check, f"{n_with_several} patients have several rows, and none repeats")
            return
