"""The `Model`: all that is saved and drawn from.

`Model.sample` draws patients as arrays, and `Model.restore` lays them out as the input's tables. `Model.tables` and
`Model.frames` do both, for a whole study or a chunk at a time.
"""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from synthcohort.arrays import Ints, Mask
from synthcohort.cohort.description_document import DescriptionDocument
from synthcohort.cohort.form import Codebook, Form
from synthcohort.cohort.input_format import InputFormat
from synthcohort.cohort.limits import check_draws
from synthcohort.cohort.subgroups import Where, read_conditions
from synthcohort.generators.attention.multiplicity import check_share
from synthcohort.storage import PathLike
from synthcohort.synthesis.clusters import Clusters
from synthcohort.synthesis.conditioning import Patients, concatenate
from synthcohort.synthesis.events.model import EventsModel, MainModelDraw
from synthcohort.synthesis.exact_values import SubgroupSampler
from synthcohort.synthesis.gaps import GapModel, apply_patterns
from synthcohort.synthesis.routes import DirectRoute, Route, chunks_of
from synthcohort.synthesis.saved.damage import blamed_on
from synthcohort.synthesis.support import Support
from synthcohort.tables.frames import to_frame, to_part

log = logging.getLogger(__name__)

_THREAD_POOLS = ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread, so that a seed gives the same bytes on any number of cores."""
    limit: AbstractContextManager[Any] = _THREAD_POOLS.limit(limits=1)
    return limit


class PatientChunk(NamedTuple):
    """Some consecutive patients of a sample."""

    numbers: range  # their positions in the sample, from which their ids are made
    patients: Patients
    cluster: Ints | None  # of each


@dataclass(frozen=True)
class Model:
    """A fitted model of a study. With the method pooled, it holds no real patient."""

    route: Route  # draws complete patients
    form: Form  # the columns, and the layout to restore
    description: DescriptionDocument | None = None
    missingness: GapModel | tuple[Mask, Mask] | None = None  # release 0.2.0 saved the real patterns
    clusters: Clusters | None = None
    events: EventsModel | None = None
    support: Support | None = None
    input_format: InputFormat | None = None  # release 0.4.0 and earlier saved none

    where: Where | None = None
    share: float = 0.8  # of the patients, who meet `where`
    long: bool = False  # whether the output has a row a visit, whatever the input's layout
    same_format: bool = False  # whether it has the input's format; see `output.py`
    moves_near_values: bool = True  # see `exact_values.py`; false for a model that release 0.4.0 or earlier saved
    file: PathLike | None = None  # that it was loaded from, and that is blamed if a draw fails

    # Patients, as arrays

    def sample(self, n: int, rng: np.random.Generator) -> Iterator[PatientChunk]:
        """`n` patients with their missing values and clusters, in chunks, so that memory does not grow with `n`."""
        chunks = self.chunk_ranges(n)
        if self.clusters is None:
            for numbers in chunks:
                yield PatientChunk(numbers, self.patients(numbers, rng), None)
            return

        def draw_pool(size: int) -> Patients:
            return self.patients(range(size), rng)

        cluster = self.clusters.members(n, rng)
        # Each chunk starts with the first member of a cluster, so that no cluster is cut in two.
        starts = [np.searchsorted(cluster, cluster[chunk.start]) for chunk in chunks]
        for start, stop in pairwise(np.unique([*starts, n]).tolist()):
            with one_thread():
                patients = self.clusters.assemble(cluster[start:stop], draw_pool, rng)
            yield PatientChunk(range(start, stop), patients, cluster[start:stop])

    def chunk_ranges(self, n: int) -> list[range]:
        return chunks_of(n, self.route.generator, self.form, self.long)

    def patients(self, numbers: range, rng: np.random.Generator, complete: bool = False) -> Patients:
        """Independent patients, of whom `share` meet `where`. `numbers` are their positions in the whole sample."""
        if self.where:
            check_share(self.share)
        conditions = read_conditions(self.form, self.where)
        # The other route has favoured the subgroup in its fit.
        if not conditions or not isinstance(self.route, DirectRoute):
            return self.population(len(numbers), rng, complete)

        # Counted from the first patient, so that the chunks' roundings do not add up.
        n_matching = round(self.share * numbers.stop) - round(self.share * numbers.start)
        add_missing = partial(self._add_missing_values, complete=complete)
        sampler = SubgroupSampler(self.route.draw, add_missing, self.route.encoding, conditions)
        with one_thread():
            return sampler.draw(n_matching, len(numbers), rng, self.moves_near_values)

    def population(self, n: int, rng: np.random.Generator, complete: bool = False) -> Patients:
        """Independent patients, whatever `where` is."""
        with one_thread():
            return self._add_missing_values(self.route.draw(n, rng), rng, complete)

    def _add_missing_values(self, patients: Patients, rng: np.random.Generator, complete: bool) -> Patients:
        """In place, unless the patients are to stay `complete`."""
        if complete:
            return patients
        values, attended = patients
        if isinstance(self.missingness, GapModel):
            self.missingness.apply(values, attended, rng)
            if isinstance(self.route, DirectRoute):
                self.route.encoding.empty_what_gaps_undefine(values)
        elif self.missingness is not None:
            apply_patterns(self.missingness, values, attended, rng)
        if self.form.memberships:
            values[self.form.outside_their_tables(values)] = np.nan
        return values, attended

    # Tables, in the input's layout

    def restore(self, chunk: PatientChunk) -> pd.DataFrame:
        """The patients under the input's column names, with new ids. Several tables are still joined."""
        ids = self.form.new_ids(chunk.numbers)
        frame = to_frame(self.form, ids, *chunk.patients, self.long)
        if self.clusters is None:
            return frame
        return self.clusters.labelled(frame, "", self.form.id_name, pd.Series(chunk.cluster, ids))

    def tables(self, n: int, rng: np.random.Generator) -> pd.DataFrame | dict[str, pd.DataFrame]:
        """A synthetic study of `n` patients: one table, or several by name."""
        if self.events and not self.events.stacked_form:
            return self._tables_with_events(n, rng)
        if self.events or self.long or not self.form.parts:
            return pd.concat(self.frames(n, rng), ignore_index=True)
        joined = pd.concat(self._joined_frames(n, rng), ignore_index=True)
        with blamed_on(self.file):
            return self.split_into_tables(joined)

    def frames(self, n: int, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
        """The rows of `n` patients, a chunk at a time. Several tables come joined, without any of events."""
        for frame in self._joined_frames(n, rng):
            if self.form.memberships:
                frame = frame.drop(columns=self.form.memberships, errors="ignore")
            yield frame

    def count_frames(self, n: int) -> int:
        if self.events and self.events.stacked_form:
            return 1
        return len(self.chunk_ranges(n))

    @property
    def codebooks(self) -> dict[str, Codebook]:
        """The labels of each table that is written. A study of one table has them under the name ''."""
        if self.events:
            return self.events.codebooks
        if self.long or not self.form.parts:
            return {"": self.form.codebook}
        return {part.name: self.form.codebook.of_part(part) for part in self.form.parts}

    def _joined_frames(self, n: int, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
        """Like `frames`, with the columns that say which tables each patient is in."""
        check_draws(n)
        if self.events and self.events.stacked_form:  # the study is one table of events
            yield self._tables_with_events(n, rng)[""]
            return
        n_invalid = 0
        chunks = self.sample(n, rng)
        while True:
            with blamed_on(self.file):  # which must not stay in force while the caller works
                chunk = next(chunks, None)
                if chunk is None:
                    break
                values, _ = chunk.patients
                n_invalid += int(self.form.breaks_constraints(values).any(axis=(1, 2)).sum())
                frame = self.restore(chunk)
            yield frame
        if n_invalid:
            log.warning("%d of %d patients break a bound or an ordering. The default method keeps them.", n_invalid, n)

    def split_into_tables(self, joined: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The tables of patients and visits, from their join as `restore` gives it."""
        form, clusters = self.form, self.clusters
        tables = {part.name: to_part(joined, form, part) for part in form.parts}
        if clusters and clusters.name in joined:
            first_rows = joined.drop_duplicates(form.id_name)
            cluster_of = pd.Series(pd.factorize(first_rows[clusters.name])[0], first_rows[form.id_name].astype(str))
            for part in form.parts:
                tables[part.name] = clusters.labelled(tables[part.name], part.name, part.id_name, cluster_of)
        return tables

    # Events

    def input_of_events(self, patients: Patients, joined: pd.DataFrame) -> MainModelDraw:
        """What the model of events needs of the drawn patients, whose rows are `joined`."""
        values, attended = patients
        ids = self.form.new_ids(range(len(values)))
        seen_values = np.where(attended[..., None], values, np.nan)
        tables = self.split_into_tables(joined) if self.form.parts else {"": joined}
        return MainModelDraw(ids, self.form.columns, seen_values, tables)

    def _tables_with_events(self, n: int, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        assert self.events is not None
        check_draws(n)
        events = self.events
        if self.where:  # a subgroup is of those who began the study, so it has no screen failures
            events = replace(events, unenrolled_share=0.0)
        with blamed_on(self.file), one_thread():
            chunks = list(self.sample(n, rng))
            patients = concatenate([chunk.patients for chunk in chunks])
            joined = pd.concat(map(self.restore, chunks), ignore_index=True)
            return events.draw(self.input_of_events(patients, joined), rng)
