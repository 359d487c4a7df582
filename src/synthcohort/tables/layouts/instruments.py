"""A REDCap export as a linked study: each repeating instrument is a table of events, and the other rows are visits."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.layouts.redcap import columns_of, repeats_of

OTHER_ROWS = "visits"


def instruments_of(sheet: Sheet) -> list[str]:
    return list(
        dict.fromkeys(repeat.instrument for repeat in repeats_of(sheet, columns_of(sheet)) if repeat.instrument)
    )


def split(sheet: Sheet, id_name: str, instruments: Collection[str]) -> dict[str, Sheet]:
    """Each piece has the columns that its rows fill, and REDCap's own."""
    own = columns_of(sheet)
    of_row = [repeat.instrument if repeat.instrument in instruments else "" for repeat in repeats_of(sheet, own)]
    pieces = {}
    for instrument in ("", *instruments):
        if rows := [row for row, other in enumerate(of_row) if other == instrument]:
            piece = sheet.take(rows)
            unused = [
                name for name, cells in piece.columns.items() if name not in (id_name, *own) and set(cells) == {""}
            ]
            piece = replace(piece.changed(without=unused), notes=[] if instrument else sheet.notes)
            pieces[instrument or OTHER_ROWS + "_" * (OTHER_ROWS in instruments)] = piece
    return pieces


def stack(
    pieces: Mapping[str, pd.DataFrame], id_name: str, ids: Sequence[object], names: Sequence[str]
) -> pd.DataFrame:
    """The one table again, with each record's rows together."""
    # Beside the empty cells of other pieces, plain integers would turn into floats.
    frames = [frame.astype(dict.fromkeys(frame.select_dtypes("integer"), "Int64")) for frame in pieces.values()]
    table = pd.concat([frame.dropna(axis=1, how="all") for frame in frames if len(frame)], ignore_index=True)
    place = {str(patient): at for at, patient in enumerate(ids)}
    table = table.sort_values(id_name, key=lambda own: own.astype(str).map(place), kind="stable")
    return table.reindex(columns=list(names)).reset_index(drop=True)
