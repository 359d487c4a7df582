"""Tables in, tables out: reading, gap filling, a generator and decoding in one object."""

import logging
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from synthcohort.arrays import Floats
from synthcohort.cohort.limits import MIN_PATIENTS, check_draws
from synthcohort.cohort.records import Records
from synthcohort.cohort.subgroups import Where, select_patients
from synthcohort.errors import InputError, listing
from synthcohort.generators.attention.multiplicity import check_share, effective_patients, subgroup_weights
from synthcohort.generators.base import Generator
from synthcohort.generators.registry import DEFAULT, make_generator
from synthcohort.streams import RandomState, as_stream
from synthcohort.synthesis.complete import drop_incomplete
from synthcohort.synthesis.encoding import Encoding
from synthcohort.synthesis.imputation import impute
from synthcohort.tables.frames import to_frame
from synthcohort.tables.headers import Source
from synthcohort.tables.options import OptionSource
from synthcohort.tables.reading import read_records

log = logging.getLogger(__name__)

_CHUNK_VALUES = 1_000_000
_PILOT_PATIENTS = 4000  # enough to set a category's rate within about 1 percentage point
_BLAS = ThreadpoolController()  # held to one thread, so that a seed gives the same bytes on any core count


class Synthesizer:
    """Makes synthetic patients from a file or DataFrame. The settings are those of `synthcohort generate`.

    `method` is a name or an unfitted Generator. `random_state` seeds the fit, which fills gaps; `sample`
    takes its own seed. A fitted Synthesizer holds the real records.
    """

    def __init__(
        self,
        method: str | Generator = DEFAULT,
        *,
        id: str | None = None,
        visit: str | None = None,
        sheet: str | None = None,
        config: OptionSource = None,
        where: Where | None = None,
        share: float = 0.8,
        privacy: float = 0.0,
        missing: str = "impute",
        keep_gaps: bool = False,
        long: bool = False,
        random_state: RandomState = 42,
    ) -> None:
        self.method = method
        self.id = id
        self.visit = visit
        self.sheet = sheet
        self.config = config
        self.where = where
        self.share = share
        self.privacy = privacy
        self.missing = missing
        self.keep_gaps = keep_gaps
        self.long = long
        self.random_state = random_state

    def fit(self, source: Source | Records, quiet: bool = False) -> Self:
        """Read the source and learn from it. What was understood, left out and filled in is logged, unless `quiet`."""
        if self.missing not in ("impute", "drop"):
            raise InputError(f"'missing' must be impute or drop, not '{self.missing}'.")
        if self.privacy and self.method != "sa-shaped":
            raise InputError("Only the method sa-shaped has a privacy setting. Use it, or leave privacy at 0.")
        rng = as_stream(self.random_state).spawn(1)[0]
        if not isinstance(source, Records):
            source = read_records(source, self.config, id=self.id, visit=self.visit, sheet=self.sheet)
        self.records_ = records = self._usable(source)
        weights = self._weights(records)
        with _BLAS.limit(limits=1):
            self.encoding_ = Encoding(records, impute(records, rng))
            constraints = {"bounds": self.encoding_.bounds, "orderings": records.orderings}
            self.generator_ = (
                make_generator(self.method, privacy=self.privacy, random_state=rng, **constraints)
                if isinstance(self.method, str)
                else self.method
            )
            self.generator_.fit(self.encoding_.cohort, weights)
            if self.encoding_.levels:
                pilots = (self.generator_.sample(len(part), rng) for part in self._parts(_PILOT_PATIENTS))
                indicators = [self.encoding_.indicators(pilot, rng) for pilot in pilots]
                self.encoding_.calibrate(indicators, self.generator_.weights_)
        if not quiet:
            self._report(source, records)
        return self

    def _usable(self, records: Records) -> Records:
        if self.missing == "drop":
            return drop_incomplete(records)
        if self.keep_gaps or (records.wide_names and not self.long):
            return records
        never = np.isnan(records.table.values).all(axis=0).any(axis=0)
        reason = "nobody has it at some visit (--keep-gaps generates it where it was measured)"
        return records.without(np.array(records.table.assays)[never].tolist(), reason)

    def _weights(self, records: Records) -> Floats | None:
        check_share(self.share)
        self.members_ = select_patients(records, self.where) if self.where else None
        return None if self.members_ is None else subgroup_weights(self.members_, self.share)

    def _report(self, read: Records, used: Records) -> None:
        for line in used.summary():
            log.info(line)
        for line in used.warnings():
            log.warning(line)
        if dropped := sorted(set(read.table.ids) - set(used.table.ids)):
            log.warning("Dropped %d patients with gaps: %s.", len(dropped), listing(dropped))
        gaps = np.isnan(used.table.values) & self.encoding_.measured
        if gaps.any():
            counts = gaps.sum(axis=(0, 1))
            worst = ", ".join(
                f"'{used.table.assays[at]}' ({counts[at]})" for at in np.argsort(-counts)[:8] if counts[at]
            )
            log.warning(
                "Filled in %d missing values (%.0f%%) of %d patients, including %d missed visits. Most were in %s.",
                *(gaps.sum(), 100 * gaps.mean(), gaps.any(axis=(1, 2)).sum(), np.sum(used.rows < 0), worst),
            )
        if piled := used.piled_on_a_bound():
            log.warning(
                "Over a fifth of the values of %s lie on a bound, such as 0. Synthetic ones spread near it instead.",
                listing(piled),
            )
        if self.generator_.memorises:
            log.warning(
                "This method memorises its patients: whoever holds some of a patient's values, such as the first "
                "visit, can recover the others from the output. Share the output only as you would share the records."
            )
        if self.members_ is not None:
            weights, count = self.generator_.weights_, int(self.members_.sum())
            log.info(
                "The %d matching patients hold %.0f%% of the mixture; the effective number of patients is %.1f.",
                *(count, 100 * weights[self.members_].sum(), effective_patients(weights)),
            )
            if count < MIN_PATIENTS:
                log.warning("So few patients match that the output's mean comes close to their own values.")

    def _parts(self, n: int) -> Iterator[range]:
        size = max(_CHUNK_VALUES // self.encoding_.cohort.profiles.shape[1], 1)
        return (range(start, min(start + size, n)) for start in range(0, n, size))

    def count_chunks(self, n: int) -> int:
        return sum(1 for _ in self._parts(n))

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Decoded values of shape (n, visits, columns), laid out like `records_.table`."""
        with _BLAS.limit(limits=1):
            return self.encoding_.decode(self.generator_.sample(n, rng), rng)

    def chunks(self, n: int = 100, random_state: RandomState = 42) -> Iterator[pd.DataFrame]:
        """The rows of `sample`, a part at a time, so that memory does not grow with `n`."""
        if not hasattr(self, "generator_"):
            raise InputError("Call fit on this Synthesizer before sample.")
        check_draws(n)
        rng, records, invalid = as_stream(random_state), self.records_, 0
        for part in self._parts(n):
            values = self.draw(len(part), rng)
            attended = np.ones(values.shape[:2], dtype=bool)
            if self.keep_gaps:
                models = rng.integers(len(records.table), size=len(part))
                values[np.isnan(records.table.values)[models]] = np.nan
                attended = records.rows[models] >= 0
            invalid += int(records.breaks_constraints(values).any(axis=(1, 2)).sum())
            yield to_frame(records, records.table.new_ids(part), values, attended, self.long)
        if invalid:
            log.warning("%d of %d patients break a bound or an ordering. The method sa-shaped keeps them.", invalid, n)

    def sample(self, n: int = 100, random_state: RandomState = 42) -> pd.DataFrame:
        """`n` synthetic patients, under the input's column names and with new ids."""
        return pd.concat(self.chunks(n, random_state), ignore_index=True)


def generate(records: Source, n: int = 100, *, seed: int = 42, **settings: Any) -> pd.DataFrame:
    """What `synthcohort generate` writes, as a DataFrame. `settings` are those of Synthesizer."""
    check_draws(n)
    return Synthesizer(random_state=seed, **settings).fit(records).sample(n, seed)
