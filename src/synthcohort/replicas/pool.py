"""The pool: a large draw of patients, any selection of whom can be laid out as the input's tables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.cohort import numbered
from synthcohort.cohort.input_format import Tables
from synthcohort.rules.table import Table
from synthcohort.synthesis.clusters import real_clusters
from synthcohort.synthesis.conditioning import concatenate
from synthcohort.synthesis.events.model import id_column
from synthcohort.synthesis.model import Model, PatientChunk
from synthcohort.synthesis.training import TrainingData
from synthcohort.tables.dataset import Dataset
from synthcohort.tables.restoring import restore
from synthcohort.tables.rows import Rows, as_texts

# The balance improves only with the logarithm of the pool's size, while the time of the draw grows in proportion.
_CANDIDATES_A_PATIENT, _SMALLEST_POOL = 12, 2000
# With a mechanism each candidate costs a solve, and in a wide panel, memory.
_FEWEST_CANDIDATES_A_PATIENT, _SMALLEST_SOLVED_POOL = 4, 500
_MOST_VALUES = 10_000_000  # 80 MB
_MOST_CANDIDATES = 20_000  # each of whom has up to 1,500 statistics


class EventTables(NamedTuple):
    """All tables of a study with events. They are written once, since a second draw would give other events."""

    frames: dict[str, pd.DataFrame]
    patient_of_row: dict[str, Ints]  # for each frame that has a column of ids
    events: dict[str, Rows]  # the tables of events, as the model sees them

    @classmethod
    def of(cls, model: Model, frames: dict[str, pd.DataFrame], ids: list[str], rows: dict[str, Rows]) -> "EventTables":
        assert model.events is not None
        plan = model.events.plan
        id_names = {"": id_column(plan)} | {table.name: table.id for table in plan.tables if table.id}
        patient_of_row = {
            name: pd.Index(ids).get_indexer(as_texts(frame[id_names[name]]))
            for name, frame in frames.items()
            if name in id_names
        }
        return cls(frames, patient_of_row, {table.name: rows[table.name] for table in plan.with_role("events")})


@dataclass(frozen=True)
class Pool:
    """Patients, who are known by their positions in these arrays."""

    model: Model
    values: Floats  # (patients, visits, columns)
    attended: Mask  # (patients, visits)
    cluster: Ints | None  # of each, in rising order
    is_enrolled: Mask  # false for a screen failure, whose `values` mean nothing
    linked: EventTables | None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def observed(self) -> Floats:
        """The values, with NaN at each visit that a patient did not attend."""
        return np.where(self.attended[..., None] & self.is_enrolled[:, None, None], self.values, np.nan)

    def ids(self, chosen: Ints) -> list[str]:
        """The ids that `tables` gives those patients. In a study with events they keep their numbers in the pool."""
        if self.model.events is None:
            return list(self.model.form.new_ids(range(len(chosen))))
        ids = numbered(self.model.events.id_prefix, range(len(self)))
        return [ids[patient] for patient in chosen]

    def tables(self, chosen: Ints) -> Tables:
        """Those patients, given in rising order, as `Model.tables` would lay them out."""
        if self.linked:
            tables = {name: self._rows_of(chosen, name) for name in self.linked.frames}
        else:
            tables = self._restored(chosen)
        return tables.get("", tables)

    def _restored(self, chosen: Ints) -> dict[str, pd.DataFrame]:
        model = self.model
        cluster = None if self.cluster is None else pd.factorize(self.cluster[chosen])[0]
        patients = self.values[chosen], self.attended[chosen]
        joined = model.restore(PatientChunk(range(len(chosen)), patients, cluster))
        return model.split_into_tables(joined) if model.form.parts else {"": joined}

    def _rows_of(self, chosen: Ints, name: str) -> pd.DataFrame:
        assert self.linked is not None and self.model.events is not None
        frame = self.linked.frames[name]
        if name in self.linked.patient_of_row:
            return frame[np.isin(self.linked.patient_of_row[name], chosen)].reset_index(drop=True)
        if self.model.events.plan[name].role == "reference":
            return frame
        restored = self._restored(chosen)  # a table with no column of ids, such as a transposed one
        return restored[name if self.model.form.parts else ""]


def _pool_size(data: TrainingData, n_real: int) -> int:
    fewest = _FEWEST_CANDIDATES_A_PATIENT * n_real
    if data.mechanism:
        return max(fewest, _SMALLEST_SOLVED_POOL)
    wanted = max(_CANDIDATES_A_PATIENT * n_real, _SMALLEST_POOL)
    affordable = min(_MOST_VALUES // data.records.table.values[0].size, _MOST_CANDIDATES)
    return max(min(wanted, affordable), fewest)


def draw_pool(model: Model, data: TrainingData, n_real: int, rng: np.random.Generator) -> Pool:
    """A whole multiple of `n_real` patients, with their missing values, clusters and events."""
    size = n_real * int(np.ceil(_pool_size(data, n_real) / n_real))
    chunks = list(model.sample(size, rng))
    values, attended = concatenate([chunk.patients for chunk in chunks])
    cluster = np.concatenate([np.asarray(chunk.cluster) for chunk in chunks]) if model.clusters else None
    if model.events is None:
        return Pool(model, values, attended, cluster, np.ones(size, dtype=bool), None)

    is_enrolled = rng.permutation(size) >= round(model.events.unenrolled_share * size)
    joined = pd.concat(map(model.restore, chunks), ignore_index=True)
    study = model.events.draw_study(model.input_of_events((values, attended), joined), is_enrolled, rng)
    linked = EventTables.of(model, study.frames, study.ids.tolist(), dict(study.rows))
    return Pool(model, values, attended, cluster, is_enrolled, linked)


def real_patients(model: Model, data: TrainingData) -> Pool:
    """The real patients after disclosure control, in the form of a pool, so that both are measured by the same code."""
    records = data.records
    values = records.table.values
    attended = (records.rows >= 0) | Table.of(records.columns, values).attended
    cluster = pd.factorize(np.array(real_clusters(records, records.cluster)))[0] if records.cluster else None
    if data.events is None:
        return Pool(model, values, attended, cluster, np.ones(len(values), dtype=bool), None)

    position = pd.Index(records.table.ids).get_indexer(data.events.ids)  # -1 for a screen failure
    is_enrolled = position >= 0
    if cluster is not None:
        cluster = np.where(is_enrolled, cluster[position], cluster.max() + np.cumsum(~is_enrolled))
    frames = restore(Dataset(records, data.events))
    linked = EventTables.of(model, frames, list(data.events.ids), data.events.tables)
    return Pool(model, values[position], attended[position], cluster, is_enrolled, linked)
