"""The last guard: nothing that is written, or saved, may hold a real patient's id."""

import re
from dataclasses import replace

from synthcohort.codec import texts_of
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError

_PIECE = re.compile(r"[^\W_]+")


def refuse_real_ids(records: Records, saving: bool = False) -> None:
    """An id counts where it stands as whole words. One that any table might hold, such as 7 or A, does not.

    A saved model also holds the names of the columns that were left out.
    """
    ids = {
        tuple(_PIECE.findall(patient.casefold())): patient
        for patient in records.table.ids * bool(records.id_name)
        if len(patient) >= (5 if patient.replace(".", "").isdigit() else 3)
    }
    lengths = set(map(len, ids)) - {0}
    for text in (
        texts_of([*list(records.left_out) * saving, replace(records.form, id_prefix="", left_out={}, dtypes={})])
        if lengths
        else ()
    ):
        pieces = tuple(_PIECE.findall(text.casefold()))
        for run in (pieces[start : start + length] for length in lengths for start in range(len(pieces))):
            if run in ids and text not in ("number", "integer", "category"):
                owner = next((f" in column '{column.name}'" for column in records.columns if text in column.levels), "")
                raise InputError(
                    f"{records.sheet.source}: the output would hold the real id '{ids[run]}', as '{text}'{owner}. If "
                    "patients are in columns, set --layout transposed. Otherwise ignore or rename that "
                    "column in the config."
                )
