"""The real study's edit checks, run on a synthetic one from any tool."""

from typing import Any

import numpy as np
from scipy.stats import hypergeom

from synthcohort.tables.edit_checks.checks import EditCheck, Source
from synthcohort.tables.edit_checks.notation import stated_checks
from synthcohort.tables.events import Linked

# A check that was found in a few dozen patients may well be broken by the next real one. So a synthetic study fails it
# only if so many break it that Fisher's exact test gives a p-value under this.
_BY_CHANCE = 0.005


def _patients(check: EditCheck, study: Linked) -> tuple[int, int]:
    """How many break the check, and how many it applies to."""
    rows = study.tables[check.table]
    broken, applies = check.broken(rows, study.tables), check.applies(rows, study.tables)
    return len(np.unique(rows.patient[broken])), len(np.unique(rows.patient[applies]))


def _is_certain(check: EditCheck, real: Linked) -> bool:
    """Nothing ends before it starts, or happens before birth."""
    if check.kind != "not_before" or check.other is None:
        return False
    is_birth = check.other.is_a_year or real.plan[check.other.table].birth == check.other.column
    return is_birth or check.other == Source(check.table, real.plan[check.table].start or "")


def run_edit_checks(real: Linked, synthetic: Linked) -> list[dict[str, Any]]:
    """An entry for each check that can be run. A column that is lost is reported elsewhere."""
    entries = []
    for position, check in enumerate(stated_checks(real)):
        if not check.can_run_on(synthetic.tables):
            continue
        n_real, of_real = _patients(check, real)
        n_broken, of_synthetic = _patients(check, synthetic)
        is_declared = ("edit_checks", "declare", position) not in real.description.evidence
        must_hold = n_real == 0 and (is_declared or _is_certain(check, real))
        p_value = hypergeom.sf(n_broken - 1, of_real + of_synthetic, n_real + n_broken, of_synthetic)
        fails = n_broken > 0 and (must_hold or p_value < _BY_CHANCE)
        entries.append({"check": check.text, "patients": n_broken, "of": of_synthetic, "fails": bool(fails)})
    return entries
