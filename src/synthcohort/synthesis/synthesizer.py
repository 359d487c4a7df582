"""Tables in, tables out: reading, gap filling, a generator and decoding in one object."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from synthcohort.arrays import Floats, Mask
from synthcohort.codec import texts_of
from synthcohort.cohort.limits import check_draws, check_shape
from synthcohort.cohort.records import Records
from synthcohort.cohort.subgroups import Where, read_conditions, select_patients
from synthcohort.errors import InputError
from synthcohort.estimator import Estimator
from synthcohort.generators.attention.multiplicity import check_share, subgroup_weights
from synthcohort.generators.base import Generator
from synthcohort.generators.pooled.copula import PooledCopula
from synthcohort.generators.pooled.kept_effects import KeptEffect
from synthcohort.generators.registry import DEFAULT, generator_class
from synthcohort.rules.discovery import Discovery, discover
from synthcohort.storage import PathLike, refuse_overwrite
from synthcohort.streams import RandomState, as_stream
from synthcohort.synthesis import account, effects, self_check
from synthcohort.synthesis.complete import drop_incomplete
from synthcohort.synthesis.conditioning import Patients, draw_matching
from synthcohort.synthesis.direct import DirectEncoding
from synthcohort.synthesis.encoding import Encoding
from synthcohort.synthesis.gaps import GapModel, apply_patterns
from synthcohort.synthesis.imputation import impute
from synthcohort.synthesis.methods import check_can_be_saved, configured, constrained
from synthcohort.synthesis.saved.damage import blamed_on
from synthcohort.tables.formats.files import files_to_write, write_file, write_tables
from synthcohort.tables.frames import to_frame, to_part
from synthcohort.tables.gate.form import refuse_leaks
from synthcohort.tables.options import OptionSource
from synthcohort.tables.reading import read_records
from synthcohort.tables.sources import Study, files_of

log = logging.getLogger(__name__)

_CHUNK_VALUES = 1_000_000
_REDRAWS = 200
_PILOT_PATIENTS = 4000  # enough to set a category's rate within about 1 percentage point
_BLAS = ThreadpoolController()  # held to one thread, so that a seed gives the same bytes on any core count


class Synthesizer(Estimator):
    """Makes synthetic patients from a file or DataFrame. The settings are those of `synthcohort generate`.

    `method` is a name, or a Generator of which a copy is fitted. `random_state` seeds the fit; `sample`
    takes its own seed. A fitted Synthesizer holds the real records, as `records_`.
    """

    _file: PathLike | None = None  # that the model was loaded from
    _inputs: Sequence[PathLike] = ()  # that it was fitted to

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
        layout: str | None = None,
        keep_effects: Sequence[str] | None = None,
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
        self.layout = layout
        self.keep_effects = keep_effects

    def fit(self, source: Study | Records, quiet: bool = False) -> Self:
        """Read the source and learn from it. What was understood, left out and filled in is logged, unless `quiet`."""
        if self.missing not in ("impute", "drop"):
            raise InputError(f"'missing' must be impute or drop, not '{self.missing}'.")
        check_share(self.share)
        kind = generator_class(self.method) if isinstance(self.method, str) else type(self.method)
        rng = as_stream(self.random_state).spawn(1)[0]
        self._inputs = [] if isinstance(source, Records) else files_of(source)
        if not isinstance(source, Records):
            overrides = {"id": self.id, "visit": self.visit, "sheet": self.sheet, "layout": self.layout}
            own_times = kind.takes_gaps and self.missing != "drop"  # the others need a full grid
            source = read_records(
                source, self.config, own_times, tuple(texts_of([self.where, self.keep_effects])), **overrides
            )
        self.records_ = records = self._usable(source, kind.takes_gaps)
        self.form_, self._file = records.form, None
        refuse_leaks(records)
        self.members_ = select_patients(records, self.where) if self.where else None
        kept = effects.read_effects(self.keep_effects, records)
        if kept and not issubclass(kind, PooledCopula):
            raise InputError("Only the method pooled shrinks effects, and so can be asked to keep one. Leave it out.")
        gaps, ended, found = np.isnan(records.table.values), np.zeros(records.rows.shape, dtype=bool), None
        with _BLAS.limit(limits=1):
            if kind.takes_gaps:
                found = self._fit_direct(records, kept, rng)
                gaps, ended = gaps & ~found.rules.explained(found.table), found.rules.ended(found.table)
            else:
                self._fit_filled(records, rng)
            gaps &= self.encoding_.measured
            self.gaps_: GapModel | tuple[Mask, Mask] | None = None
            if self.keep_gaps:
                self.gaps_ = GapModel.of(records, gaps, ended, lambda n: self._sound(n, rng), self.privacy, rng)
        if not quiet:
            account.of_reading(source, records)
            account.of_rules(records, found)
            account.of_gaps(records, gaps, self.generator_)
            if not self.keep_gaps:
                account.of_dropout(records, ended)
            account.of_method(records, self.generator_)
            effects.warn_of_disclosure(kept, records)
            if self.members_ is not None:
                account.of_subgroup(self.members_, self._share, self.generator_)
            self._check_itself(found, rng.spawn(1)[0])
        return self

    def _check_itself(self, found: Discovery | None, rng: np.random.Generator) -> None:
        is_weighted = self.members_ is not None and not self.generator_.takes_gaps  # and so meant to differ
        if is_weighted or not self_check.log.isEnabledFor(logging.WARNING):
            return
        settings = self_check.Settings(isinstance(self.generator_, PooledCopula), self.privacy)
        with _BLAS.limit(limits=1):
            trial, _ = self._sound(self_check.TRIAL_PATIENTS, rng)
            self_check.check_trial(self.records_, trial, found or discover(self.records_), settings, rng)

    def _fit_direct(self, records: Records, kept: Sequence[KeptEffect], rng: np.random.Generator) -> Discovery:
        found = discover(records, constrained(self.method))
        encoding, cohort = DirectEncoding.of(records, found)
        self.encoding_: Encoding | DirectEncoding = encoding
        settings = encoding.settings | {
            "keep_effects": effects.for_generator(kept, encoding, cohort),
            "follow_up": encoding.follow_up(found, cohort),
        }
        self.generator_ = configured(self.method, self.privacy, rng, settings).fit(cohort)
        return found

    def _fit_filled(self, records: Records, rng: np.random.Generator) -> None:
        """For a generator of complete, continuous profiles. It favours a subgroup by its patients' weights."""
        self.encoding_ = encoding = Encoding(records, impute(records, rng))
        settings = {"bounds": encoding.bounds, "orderings": records.orderings}
        weights = None if self.members_ is None else subgroup_weights(self.members_, self.share)
        self.generator_ = configured(self.method, self.privacy, rng, settings).fit(encoding.cohort, weights)
        if encoding.levels:
            pilots = (self.generator_.sample(len(part), rng) for part in self._parts(_PILOT_PATIENTS))
            encoding.calibrate([encoding.indicators(pilot, rng) for pilot in pilots], self.generator_.weights_)

    def _usable(self, records: Records, takes_gaps: bool) -> Records:
        if self.missing == "drop":
            return drop_incomplete(records)
        if takes_gaps or self.keep_gaps:
            return records
        if (records.wide_names or any(step.reshapes for step in records.layouts)) and not self.long:
            return records
        never = np.isnan(records.table.values).all(axis=0).any(axis=0)
        reason = "nobody has it at some visit (--keep-gaps, or the method pooled, generates it where it was measured)"
        return records.without(np.array(records.table.assays)[never].tolist(), reason)

    @property
    def _share(self) -> float:
        return 1.0 if self.members_ is not None and self.members_.all() else self.share

    def _parts(self, n: int) -> Iterator[range]:
        if not self.long and (self.form_.parts or not all(step.streams for step in self.form_.layouts)):
            check_shape("The output", len(self.form_.columns), n * len(self.form_.visits))
            return iter([range(n)])
        size = max(_CHUNK_VALUES // self.generator_.cohort_.profiles.shape[1], 1)
        return (range(start, min(start + size, n)) for start in range(0, n, size))

    def _check_fitted(self) -> None:
        if not hasattr(self, "generator_"):
            raise InputError("Call fit on this Synthesizer first.")

    def count_chunks(self, n: int) -> int:
        return sum(1 for _ in self._parts(n))

    def _sound(self, n: int, rng: np.random.Generator) -> Patients:
        if isinstance(self.encoding_, Encoding):
            values = self.encoding_.decode(self.generator_.sample(n, rng), rng)
            return values, np.ones(values.shape[:2], dtype=bool)
        values, attended, sound = self.encoding_.decode(self.generator_.sample(n, rng), rng)
        for _ in range(_REDRAWS):
            if not (wanted := np.flatnonzero(~sound)).size:
                return values, attended
            more, visits, fine = self.encoding_.decode(self.generator_.sample(max(len(wanted), 20), rng), rng)
            spare = np.flatnonzero(fine)[: len(wanted)]
            replaced = wanted[: len(spare)]
            values[replaced], attended[replaced], sound[replaced] = more[spare], visits[spare], True
        raise InputError(
            "Hardly any drawn patient keeps all the table's rules and bounds at once. Remove some rules in the config, "
            "or set 'rules: {discover: false}'."
        )

    def _patients(self, numbers: range, rng: np.random.Generator, with_gaps: bool) -> Patients:
        def draw(n: int) -> Patients:
            values, attended = self._sound(n, rng)
            if with_gaps and isinstance(self.gaps_, GapModel):
                self.gaps_.apply(values, attended, rng)
            elif with_gaps and isinstance(self.gaps_, tuple):
                apply_patterns(self.gaps_, values, attended, rng)
            return values, attended

        with _BLAS.limit(limits=1):
            if not (self.where and self.generator_.takes_gaps):
                return draw(len(numbers))
            check_share(self.share)
            matching = round(self._share * numbers.stop) - round(self._share * numbers.start)
            return draw_matching(draw, read_conditions(self.form_, self.where), matching, len(numbers), rng)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Decoded values of shape (n, visits, columns), laid out like `records_.table`."""
        with blamed_on(self._file):
            return self._patients(range(n), rng, with_gaps=False)[0]

    def chunks(self, n: int = 100, random_state: RandomState = 42) -> Iterator[pd.DataFrame]:
        """The rows of `sample`, a part at a time, so that memory does not grow with `n`. Tables are joined."""
        self._check_fitted()
        check_draws(n)
        rng, form, invalid = as_stream(random_state), self.form_, 0
        for part in self._parts(n):
            with blamed_on(self._file):
                values, attended = self._patients(part, rng, with_gaps=True)
                invalid += int(form.breaks_constraints(values).any(axis=(1, 2)).sum())
                frame = to_frame(form, form.new_ids(part), values, attended, self.long)
            yield frame
        if invalid:
            log.warning("%d of %d patients break a bound or an ordering. The default method keeps them.", invalid, n)

    def sample(self, n: int = 100, random_state: RandomState = 42) -> Any:
        """`n` synthetic patients, as a DataFrame under the input's column names and with new ids.

        A study of several tables gives a dict of them by name, or with `long`, their join.
        """
        frame = pd.concat(self.chunks(n, random_state), ignore_index=True)
        if self.long or not self.form_.parts:
            return frame
        with blamed_on(self._file):
            return {part.name: to_part(frame, self.form_, part) for part in self.form_.parts}

    def write(
        self,
        path: PathLike,
        n: int = 100,
        random_state: RandomState = 42,
        bom: bool = False,
        track: Callable[..., Any] | None = None,
    ) -> None:
        """Write `sample` in the format of the path's extension, with the input's labels where that format has any.

        Several tables go to a workbook, or to a folder. `bom` starts a CSV with the mark by which Excel knows UTF-8.
        `track` wraps the chunks, as a progress bar does.
        """
        self._check_fitted()
        check_draws(n)
        if self.form_.parts and not self.long:
            for file in files_to_write(path, (part.name for part in self.form_.parts)):
                refuse_overwrite(file, *self._inputs, self._file)
            frames, book = self.sample(n, random_state), self.form_.codebook
            write_tables({part.name: (frames[part.name], book.of_part(part)) for part in self.form_.parts}, path, bom)
            return
        chunks, parts = self.chunks(n, random_state), self.count_chunks(n)
        with blamed_on(self._file):
            write_file(track(chunks, total=parts) if track else chunks, path, self.form_.codebook, bom, parts)

    def save(self, path: PathLike) -> None:
        """Write the fitted model, with no id and no patient's profile. docs/privacy.md says what it does reveal."""
        from synthcohort.synthesis.saved import file  # its schema takes longer to build than most fits

        self._check_fitted()
        check_can_be_saved(type(self.generator_))
        assert isinstance(self.generator_, PooledCopula)
        assert isinstance(self.encoding_, DirectEncoding)
        if hasattr(self, "records_"):
            refuse_leaks(self.records_, saving=True)
        conditions = [condition.text for condition in read_conditions(self.form_, self.where)]
        settings = {
            "where": conditions,
            "share": float(self._share),
            "privacy": float(self.privacy),
            "keep_gaps": bool(self.keep_gaps),
            "long": bool(self.long),
        }
        file.save(file.Saved(settings, self.encoding_, self.generator_.state_, self.gaps_), path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """A model that draws what the saved one would. Change `where` and `share` with `set_params`."""
        from synthcohort.synthesis.saved import file

        stored = file.load(path)
        model = cls(**stored.settings)
        model._file = path
        model.encoding_, model.form_ = stored.encoding, stored.encoding.form
        model.gaps_, model.members_ = stored.gaps, None
        model.generator_ = PooledCopula.from_state(stored.generator)
        with blamed_on(path):
            model._sound(1, as_stream(0))
        return model


def generate(records: Study, n: int = 100, *, seed: int = 42, **settings: Any) -> Any:
    """What `synthcohort generate` writes, as `Synthesizer.sample` gives it. `settings` are those of Synthesizer."""
    check_draws(n)
    return Synthesizer(random_state=seed, **settings).fit(records).sample(n, seed)
