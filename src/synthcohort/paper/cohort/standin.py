"""The simulated stand-in: raw records in the schema of the paper's workbook, from no real patient."""

from collections.abc import Callable
from datetime import datetime
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.writer.excel import ExcelWriter

from synthcohort.arrays import Floats, unit_rows
from synthcohort.cohort.cohort import SIMULATED_PREFIX
from synthcohort.storage import PathLike, atomic

# Records and thrombomodulin in nM -> lag time, peak, time to peak, maximum rate and ETP of each record.
Thrombin = Callable[[pd.DataFrame, float], Floats]

_NO_TIME = datetime(1980, 1, 1)  # the earliest that a zip file can hold
_VISITS = 3
_PARAMETERS = pd.read_csv(Path(__file__).with_name("standin.tsv"), sep="\t", comment="#").fillna(
    {"initiator": "", "unit": ""}
)
_PARAMETERS.index = pd.Index((_PARAMETERS.initiator + " " + _PARAMETERS.assay).str.strip())
_LABELS = ["Subj. ID", "Visit", "Draw Tag", "PrePreg Condition", "PCOS", "Developed PE", "Developed HTN"]
_FEATURES = ("Lagtime (min)", "Peak (nM)", "T.Peak (min)", "Max Rate (nM/min)", "ETP (nM·min)")
_TF, _TM, _NO_TF, _BLOCKED = "TF Initiator", "TF + TM  Initiator", "No TF", "No TF + anti-FXIa"

# Enrolment, whether preeclampsia follows, and how many subjects: first those who will be complete.
_COMPLETE = [
    ("Healthy", 0, 12),
    ("Healthy", 1, 2),
    ("Prior PE", 0, 4),
    ("Prior PE", 1, 2),
    ("PCOS", 0, 2),
    ("PCOS", 1, 1),
]
_INCOMPLETE = [
    ("Healthy", 0, 12),
    ("Healthy", 1, 3),
    ("Prior PE", 0, 8),
    ("Prior PE", 1, 4),
    ("PCOS", 0, 3),
    ("PCOS", 1, 1),
]
# Shifts in SDs of the log value.
_PCOS_SHIFT = {"VIII": 0.9, "vWF": 0.9, "PAI1": 0.8, "Plgn": 0.7, "IX": 0.6, "Fbgn": 0.5}
_PE_SHIFT = {"α2-AP": 0.8, "IX": 0.7, "VIII": 0.5, "TNFα R1": 0.6, "AT": -0.5}


def _latent(subjects: int, rng: np.random.Generator) -> Floats:
    """Standard normal scores (subjects, visits, assays) that correlate across assays and across visits."""
    loadings = unit_rows(rng.standard_normal((len(_PARAMETERS), 6)))
    families = pd.get_dummies(_PARAMETERS.group + _PARAMETERS.initiator).to_numpy(dtype=float)

    def lasting(width: int) -> Floats:
        personal, passing = (rng.standard_normal((subjects, visits, width)) for visits in (1, _VISITS))
        return np.sqrt(0.6) * personal + np.sqrt(0.4) * passing

    shared = lasting(6) @ loadings.T
    family = lasting(families.shape[1]) @ families.T
    return np.sqrt(0.35) * shared + np.sqrt(0.25) * family + np.sqrt(0.4) * lasting(len(_PARAMETERS))


def _assays(pcos: Floats, pe: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """Log-normal assays with the tabulated mean and SD at each visit."""
    scores = _latent(len(pcos), rng)
    for members, shifts in ((pcos, _PCOS_SHIFT), (pe, _PE_SHIFT)):
        shift = pd.Series(shifts).reindex(_PARAMETERS.index, fill_value=0.0).to_numpy()
        scores += (members - members.mean())[:, None, None] * shift
    mean, sd = (_PARAMETERS.filter(regex=f"^{name}").to_numpy().T for name in ("mean", "sd"))
    spread = np.sqrt(np.log1p((sd / mean) ** 2))
    values = mean * np.exp(spread * scores - spread**2 / 2)
    return pd.DataFrame(values.reshape(-1, len(_PARAMETERS)), columns=_PARAMETERS.index)


def _derive(table: pd.DataFrame, thrombin: Thrombin, rng: np.random.Generator) -> None:
    """Replace the assays that follow from others."""

    def noise(spread: float) -> Floats:
        return np.exp(spread * rng.standard_normal(len(table)))

    for initiator, tm in ((_TF, 0.0), (_TM, 1.0)):
        lag, peak, top, rate, area = thrombin(table, tm).T
        delay, height = noise(0.08), noise(0.08)
        features = (
            lag * delay,
            peak * height,
            lag * delay + (top - lag) * noise(0.1),
            rate * height * noise(0.1),
            area * noise(0.1),
        )
        for name, values in zip(_FEATURES, features, strict=True):
            table[f"{initiator} {name}"] = values
    for initiator in (_NO_TF, _BLOCKED):
        table[f"{initiator} T.Peak (min)"] = table[f"{initiator} Lagtime (min)"] + 8.5 * noise(0.2)
    table["TF + tPA LT (min)"] = table["TF + tPA LOT (min)"] * (1 + 0.4 * noise(0.3))
    table["TF + tPA ML (%)"] = 100 - np.round(0.5 * noise(0.9)) / 2
    for ratio, above, below in (
        (f"{_TM} Peak as % of TF Run", f"{_TM} Peak (nM)", f"{_TF} Peak (nM)"),
        (f"{_TM} ETP as % of TF Run", f"{_TM} ETP (nM·min)", f"{_TF} ETP (nM·min)"),
        (f"{_NO_TF} Fold Ext. wrt TF", f"{_NO_TF} Lagtime (min)", f"{_TF} Lagtime (min)"),
        (f"{_NO_TF} Peak as % of TF Run", f"{_NO_TF} Peak (nM)", f"{_TF} Peak (nM)"),
        (f"{_BLOCKED} Peak as % of No TF Run", f"{_BLOCKED} Peak (nM)", f"{_NO_TF} Peak (nM)"),
        ("γ':γA", "γ'", "Fbgn"),
    ):
        table[ratio] = table[above] / table[below]
    table["γ':γA Fold"] = table["γ':γA"] / np.repeat(table["γ':γA"].to_numpy()[::_VISITS], _VISITS)


def simulate_records(thrombin: Thrombin, rng: np.random.Generator) -> pd.DataFrame:
    """Raw records of 54 subjects. 23 are complete, of whom 3 have PCOS and 5 develop preeclampsia."""
    subjects = [
        (condition, pe, groups is _COMPLETE)
        for groups in (_COMPLETE, _INCOMPLETE)
        for condition, pe, count in groups
        for _ in range(count)
    ]
    subjects = [subjects[index] for index in rng.permutation(len(subjects))]
    pcos = np.array([condition == "PCOS" for condition, _, _ in subjects], dtype=float)
    numbers = _assays(pcos, np.array([pe for _, pe, _ in subjects], dtype=float), rng)
    _derive(numbers, thrombin, rng)
    table = numbers.map(lambda value: float(f"{value:.5g}")).astype(object)
    for name, share in _PARAMETERS.missing[_PARAMETERS.missing > 0].items():
        blank = rng.permutation(len(table))[: int(np.ceil(max(share, 0.4) * len(table)))]
        table.loc[blank, name] = "---" if _PARAMETERS.initiator[name] else None

    faults = (
        (_PARAMETERS.group == "Coagulation Proteome", None),
        (_PARAMETERS.initiator == _BLOCKED, "No Activity"),
        (_PARAMETERS.group == "Viscoelastic Parameters", "#N/A"),
    )
    labels, missed = [], []
    for number, (condition, pe, complete) in enumerate(subjects):
        subject = f"{SIMULATED_PREFIX}{number + 1:02d}"
        flags = (condition == "PCOS", pe, pe or rng.random() < 0.25)
        for visit in range(1, _VISITS + 1):
            labels.append([subject, visit, f"{subject}-{visit}", condition, *("Yes" if f else "No" for f in flags)])
        if not complete:
            for row in number * _VISITS + rng.permutation(_VISITS)[: rng.integers(1, _VISITS + 1)]:
                if (fault := rng.integers(len(faults) + 1)) < len(faults):
                    table.loc[row, faults[fault][0]] = faults[fault][1]
                else:
                    missed.append(row)
    return pd.concat([pd.DataFrame(labels, columns=_LABELS), table], axis=1).drop(index=missed)


def _save_undated(book: Workbook, path: PathLike) -> None:
    """With no time of writing in it, so that a seed gives the same bytes and so the same checksum."""
    book.properties.created = book.properties.modified = _NO_TIME
    content = BytesIO()
    ExcelWriter(book, ZipFile(content, "w")).save()
    with atomic(path) as scratch, ZipFile(content) as dated, ZipFile(scratch, "w") as undated:
        for name in dated.namelist():
            undated.writestr(ZipInfo(name), dated.read(name), ZIP_DEFLATED)


def write_workbook(records: pd.DataFrame, path: PathLike) -> None:
    """Write the records under three header rows, with groups and initiators merged across their columns."""
    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title = "Simulated cohort"
    margin = [None] * len(_LABELS)
    sheet.append([*margin, *_PARAMETERS.group])
    sheet.append([*margin, *(_PARAMETERS.initiator + _PARAMETERS.unit)])
    sheet.append([*_LABELS, *_PARAMETERS.assay])
    for record in records.itertuples(index=False):
        sheet.append([None if pd.isna(value) else value for value in record])
    for row, headings in ((1, _PARAMETERS.group.to_numpy()), (2, _PARAMETERS.initiator.to_numpy())):
        for heading in sorted(set(headings) - {""}):
            columns = (np.flatnonzero(headings == heading) + len(_LABELS) + 1).tolist()
            sheet.merge_cells(start_row=row, end_row=row, start_column=columns[0], end_column=columns[-1])
    _save_undated(book, path)
