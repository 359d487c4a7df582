"""Each row's place on the grid of patients and visits."""

from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Ints
from synthcohort.cohort import limits
from synthcohort.cohort.labels import fold, label, natural_key
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.cells import is_number
from synthcohort.tables.gate.calendar import without_dates
from synthcohort.tables.gate.real_ids import RealIds
from synthcohort.tables.gate.texts import Gate, count_holders
from synthcohort.tables.keys import holds_dates
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.options import Options
from synthcohort.tables.stages import Keyed
from synthcohort.tables.visits import assign_windows, order_visits, visit_labels


@dataclass(frozen=True)
class Placed:
    keyed: Keyed
    ids: list[str]  # of each row
    patients: tuple[str, ...]
    visits: tuple[str, ...]
    rows: Ints  # (patients, visits): the sheet's row, or -1
    gate: Gate | None  # None for a synthetic table, of which nothing is withheld


def _note_guesses(keyed: Keyed) -> None:
    roles = next((layout.row_roles for layout in keyed.reading.layouts if layout.row_roles), None)
    visit = next((name for name in keyed.guessed if name != keyed.id), None)
    unused = roles is not None and (roles.stop or not roles.time)
    said = [f"'{keyed.id}' as the id"] if keyed.id in keyed.guessed else []
    said += [f"'{visit}' as the visit"] if visit and not unused else []
    if said:
        keyed.sheet.notes.append(f"Took {' and '.join(said)}, from how the rows repeat. If wrong, set --id or --visit.")


def _note_ids(sheet: Sheet, name: str, ids: list[str]) -> None:
    if carried := sheet.columns[name].count(""):
        sheet.notes.append(f"'{name}': the id was carried down into {carried} empty cells.")
    spellings: dict[str, str] = {}
    for patient in dict.fromkeys(ids):
        if (other := spellings.setdefault(fold(patient), patient)) != patient:
            sheet.notes.append(f"'{name}': '{other}' and '{patient}' were read as different patients. Check them.")


def _lay_out(
    sheet: Sheet, ids: list[str], visit_of: list[str], visits: tuple[str, ...], may_be_sparse: bool
) -> tuple[tuple[str, ...], Ints]:
    """The patients in ascending order, and the sheet's row for each patient and visit."""
    patients = tuple(sorted({patient for patient, visit in zip(ids, visit_of, strict=True) if visit}, key=natural_key))
    if lost := sorted(set(ids) - set(patients)):
        sheet.notes.append(f"Patients {listing(lost)} were left out: none of their rows is of a planned visit.")
    limits.check_patients(sheet.source, len(patients))
    if not may_be_sparse and len(visits) > 3 and len(ids) < 0.3 * len(patients) * len(visits):
        raise InputError(
            f"{sheet.source}: the visit times are irregular ({len(visits)} different ones in {len(ids)} rows). "
            "They show no schedule. Declare 'windows' in a config file, or name a column of visit labels with --visit."
        )
    rows = np.full((len(patients), len(visits)), -1)
    patient_at, visit_at = ({name: at for at, name in enumerate(names)} for names in (patients, visits))
    for row, (patient, visit) in enumerate(zip(ids, visit_of, strict=True)):
        if visit:
            place = patient_at[patient], visit_at[visit]
            if rows[place] >= 0:
                raise InputError(
                    f"{sheet.at(rows[place])} and row {sheet.row_numbers[row]} are both patient '{patient}' "
                    f"at visit '{visit}'. Keep one, as 'duplicates' in the config does, or merge them into a row "
                    "with a column for each assay."
                )
            rows[place] = row
    return patients, rows


def _screened_visits(
    gate: Gate | None, name: str, visit_of: list[str], visits: tuple[str, ...], ids: list[str], options: Options
) -> tuple[list[str], tuple[str, ...]]:
    """Each row's visit and the visits in order, with days in place of dates, and none that is free text."""
    undated = without_dates(visits, options.get("date_order")) if holds_dates(list(visit_of)) else {}
    visit_of, labels = ([undated.get(visit, visit) for visit in part] for part in (visit_of, visits))
    if undated and "visit_order" not in options:
        labels = list(order_visits(labels))
    withheld = set()
    if gate:
        holders = count_holders(visit_of, ids)
        declared = options.get("columns", {}).get(name, {}).get("kind") == "category"
        withheld = gate.withhold(name, holders, declared, "their rows were left out")
    kept = tuple(visit for visit in dict.fromkeys(labels) if visit not in withheld)
    return ["" if visit in withheld else visit for visit in visit_of], kept


def _note_strays(sheet: Sheet, name: str, visit_of: list[str]) -> None:
    """One or two texts among times turn all of them into labels, which may be a typing error's doing."""
    strays = [row for row, visit in enumerate(visit_of) if not is_number(visit)]
    if 0 < len(strays) < limits.MIN_PATIENTS < len(visit_of) - len(strays):
        sheet.notes.append(
            f"{sheet.at(strays[0])}: '{name}' is no number there, so the visits were read as labels. Check it."
        )


def _visits(keyed: Keyed, ids: list[str], gate: Gate | None) -> tuple[list[str], tuple[str, ...]]:
    """Each row's visit, or "" if it is left out; and the visits in order."""
    sheet, options = keyed.sheet, keyed.options
    if windows := options.get("windows"):
        if keyed.visit is None:
            raise InputError("'windows' need a column of visit times. Name it with --visit.")
        visit_of = assign_windows(sheet, keyed.visit, ids, options, NumberReader(sheet, options.get("decimal")))
        order = [label(window["label"]) for window in sorted(windows, key=lambda window: window["from"])]
        return visit_of, order_visits(filter(None, visit_of), order)
    visit_of = visit_labels(sheet, keyed.visit) if keyed.visit else ["1"] * len(ids)
    visits = order_visits(visit_of, options.get("visit_order"))
    if keyed.visit and not keyed.wide_names:
        _note_strays(sheet, keyed.visit, visit_of)
        return _screened_visits(gate, keyed.visit, visit_of, visits, ids, options)
    return visit_of, visits


def place(keyed: Keyed) -> Placed:
    sheet = keyed.sheet
    real = keyed.reading.real
    ids = keyed.patient_of_rows()
    if keyed.id:
        _note_guesses(keyed)
        _note_ids(sheet, keyed.id, ids)
    gate = None if real else Gate(sheet, RealIds(ids if keyed.id else ()), len(set(ids)))
    visit_of, visits = _visits(keyed, ids, gate)
    may_be_sparse = keyed.sparse or bool(real and set(visits) <= set(real.table.visits))
    patients, rows = _lay_out(sheet, ids, visit_of, visits, may_be_sparse)
    return Placed(keyed, ids, patients, visits, rows, gate)
