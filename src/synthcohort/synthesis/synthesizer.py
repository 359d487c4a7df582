"""Tables in, tables out: read, fit, draw and write."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from synthcohort.arrays import Floats, Mask
from synthcohort.codec import texts_of
from synthcohort.cohort.description import Description
from synthcohort.cohort.form import Codebook
from synthcohort.cohort.limits import MAX_DRAWS, check_draws
from synthcohort.cohort.records import Records
from synthcohort.cohort.subgroups import Where, meet_all, read_conditions, select_patients
from synthcohort.cohort.threshold import is_strict
from synthcohort.errors import InputError
from synthcohort.estimator import Estimator
from synthcohort.generators.attention.multiplicity import check_share
from synthcohort.generators.base import Generator
from synthcohort.generators.pooled.copula import PooledCopula
from synthcohort.generators.pooled.kept_effects import KeptEffect
from synthcohort.generators.registry import DEFAULT, generator_class
from synthcohort.guess.events import whole_description
from synthcohort.guess.rules.search import discover
from synthcohort.guess.study import read_study, read_without_events
from synthcohort.mechanism.file import MechanismSource, matched, read_mechanism
from synthcohort.rules.stated import StudyRules
from synthcohort.storage import PathLike, refuse_overwrite, refuse_unwritable
from synthcohort.streams import RandomState, as_stream
from synthcohort.synthesis import account, design, effects, overwriting, protection, self_check
from synthcohort.synthesis.clusters import Clusters
from synthcohort.synthesis.complete import drop_incomplete
from synthcohort.synthesis.conditioning import Patients
from synthcohort.synthesis.direct import DirectEncoding
from synthcohort.synthesis.encoding import Encoding
from synthcohort.synthesis.events.model import CoreDraw, LinkedModel
from synthcohort.synthesis.gaps import GapModel, apply_patterns
from synthcohort.synthesis.inputs import files_read
from synthcohort.synthesis.methods import check_can_be_saved, constrained
from synthcohort.synthesis.routes import Absences, DirectRoute, FitOptions, Route, route_for
from synthcohort.synthesis.saved.damage import blamed_on
from synthcohort.synthesis.support import Support
from synthcohort.tables.disclosure.form import refuse_leaks
from synthcohort.tables.events import Linked
from synthcohort.tables.formats.files import files_to_write, format_to_write, write_file, write_tables
from synthcohort.tables.frames import to_frame, to_part
from synthcohort.tables.options import OptionSource, under_threshold
from synthcohort.tables.sources import Study, files_of

log = logging.getLogger(__name__)

_CALIBRATION_PATIENTS = 600  # whose mean time at risk is known within about 3%
_SOLVED_TRIAL_PATIENTS = 500  # which hold a rate of dropout to 2 points, and take seconds to solve
_SHARE_PATIENTS = 4000  # who give a subgroup's share within about 1 percentage point
_SIZING_PATIENTS, _SURELY = 200, 0.9  # whose rows are known within a tenth
_BLAS = ThreadpoolController()  # held to one thread, so that a seed gives the same bytes on any core count


class Synthesizer(Estimator):
    """Makes synthetic patients from a file or a DataFrame, in the same layout.

    The settings are those of ``synthcohort generate``. They are only stored here, and `fit` checks them, so
    scikit-learn's ``clone`` and ``get_params`` work.

    Parameters
    ----------
    method : str or Generator
        A name such as "pooled" or "sa", or a generator of which a copy is fitted.
    id, visit : str, optional
        The columns of patient ids and of visits, or "none" if there is no such column. By default they are found.
    sheet : str, optional
        The one sheet of a workbook to read.
    config : path or dict, optional
        Overrides of what the reader guesses, and rules to keep.
    where : str, list of str or dict, optional
        A subgroup, as in ``"age>=60"`` or ``{"arm": "treated"}``.
    share : float
        The share of the output that matches `where`.
    privacy : float
        From 0 to 1: the share of the dependence between columns to give up. It is not differential privacy.
    missing : {"impute", "drop"}
        "drop" first leaves out columns that are over 30% empty, and then each patient with a gap.
    keep_gaps : bool
        Let patients drop out, miss visits and lack values, as the real ones do.
    long : bool
        Give a row a visit, whatever the input's layout.
    random_state : int or numpy.random.Generator
        The seed of the fit. `sample` takes its own.
    layout : str, optional
        "long", "wide", "results", "transposed", "samples" or "redcap". By default it is found.
    keep_effects : list of str, optional
        Effects to keep as observed among many assays, each as ``"TRAIT"`` or ``"COLUMN ~ TRAIT"``.
    mechanism : path or dict, optional
        A mechanism file, which ties columns to an SBML or Antimony model. Its outputs are then computed by the model.
    min_patients : int, optional
        A threshold rule: no level, visit, extreme or other part of what is released rests on fewer patients.

    Attributes
    ----------
    records_ : Records
        The real table as it was understood. So a fitted Synthesizer holds the records; a saved one does not.
    description_ : dict or None
        How the study was read, as `describe` gives it. A model that an earlier release saved has none.
    support_ : Support or None
        How many real patients stand behind the model, and behind each visit, column and level. A model that an
        earlier release saved has none.
    members_ : numpy.ndarray or None
        Which real patients match `where`.

    Examples
    --------
    >>> model = synthcohort.Synthesizer(keep_gaps=True).fit(synthcohort.example_trial())
    >>> model.sample(200, random_state=1).patient_id.nunique()
    200
    """

    _file: PathLike | None = None  # that the model was loaded from
    _inputs: Sequence[PathLike] = ()  # that it was fitted to
    support_: Support | None = None
    _clusters: Clusters | None = None
    _linked: LinkedModel | None = None  # of all that a study with events holds beside its core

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
        mechanism: MechanismSource | None = None,
        min_patients: int | None = None,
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
        self.mechanism = mechanism
        self.min_patients = min_patients

    @property
    def generator_(self) -> Generator:
        """The fitted generator."""
        return self._route.generator

    @property
    def encoding_(self) -> Encoding | DirectEncoding:
        """How the table's columns and rules map to the generator's numbers."""
        return self._route.encoding

    # Reading and fitting

    def fit(self, source: Study | Records, quiet: bool = False) -> Self:
        """Read the records, and learn from them.

        Parameters
        ----------
        source : path, DataFrame, or a list or dict of them
            One table, or several that are one study.
        quiet : bool
            Neither log what was understood, left out and filled in, nor check a trial draw against the records.

        Returns
        -------
        Synthesizer
            This one, fitted.

        Raises
        ------
        InputError
            If a setting is wrong, or the table cannot be read or is too small.
        """
        with under_threshold(self.min_patients, self.config):
            return self._fit(source, quiet)

    def _fit(self, source: Study | Records, quiet: bool) -> Self:
        kind = self._checked_method()
        route_class = route_for(kind)
        rng = as_stream(self.random_state).spawn(1)[0]
        mechanism = None if self.mechanism is None else read_mechanism(self.mechanism)
        read, study = self._read(source, route_class)
        read = protection.common_part(read)
        keep_gaps = self.keep_gaps or bool(read.description.get("keep_gaps"))
        records = drop_incomplete(read) if self.missing == "drop" else route_class.usable(read, keep_gaps, self.long)
        refuse_leaks(records)
        members = select_patients(records, self.where) if self.where else None
        kept_effects = effects.read_effects(self.keep_effects, records)
        if kept_effects and not issubclass(kind, PooledCopula):
            raise InputError("Only the method pooled shrinks effects, and so can be asked to keep one. Leave it out.")
        mechanism = mechanism and matched(mechanism, records)

        with _BLAS.limit(limits=1):
            wishes = FitOptions(self.method, self.privacy, kept_effects, members, self.share, self.long, mechanism)
            modelled = mechanism.measured if mechanism else ()
            found = None if route_class.needs_a_grid else discover(records, constrained(self.method), modelled)
            exact = records
            if found:
                records, found = protection.protected(records, found)
            route = route_class.fit(records, found, wishes, rng)
            absences = route.absences(records)
            gap_model, arms = None, (found or records).description.get("arms", [])
            if keep_gaps:
                most = _SOLVED_TRIAL_PATIENTS if mechanism else MAX_DRAWS
                gap_model = GapModel.of(
                    records, *absences, lambda n: route.draw(min(n, most), rng), self.privacy, rng, arms[:1]
                )

        self._route: Route = route
        self.gaps_: GapModel | tuple[Mask, Mask] | None = gap_model
        self.records_, self.form_, self.members_ = exact, records.form, members
        self._protected = records  # all that is learned or logged comes from these
        self.description_: Description | None = (found or records).description
        self._inputs = [] if isinstance(source, Records) else files_of(source)
        self._file, self._linked, self.support_ = None, None, Support.of(records)
        changes = design.changes_in_fit(len(read.table) - len(records.table), records, absences.gaps, gap_model)
        self.support_ = replace(self.support_, design_changes=changes)
        self._clusters = Clusters.fit(records, records.cluster) if records.cluster else None
        if not quiet:
            self._report(read, absences, kept_effects, study)
        if study:
            self._fit_linked(study, found or self._found_with_no_rule(), quiet, rng.spawn(1)[0])
        if not quiet:
            self._check_a_trial_draw(found, rng.spawn(1)[0])
        return self

    def _checked_method(self) -> type[Generator]:
        if self.missing not in ("impute", "drop"):
            raise InputError(f"'missing' must be impute or drop, not '{self.missing}'.")
        check_share(self.share)
        kind = generator_class(self.method) if isinstance(self.method, str) else type(self.method)
        if self.mechanism is not None and not issubclass(kind, PooledCopula):
            raise InputError(
                "Only the method pooled can follow a mechanism. `evaluate` checks one on any method's output."
            )
        if is_strict() and not issubclass(kind, PooledCopula):
            raise InputError("Only the method pooled can keep to --min-patients. The others draw from whole patients.")
        return kind

    def _read(self, source: Study | Records, route: type[Route]) -> tuple[Records, Linked | None]:
        if isinstance(source, Records):
            return source, None
        own_times = not route.needs_a_grid and self.missing != "drop"
        mentioned = tuple(texts_of([self.where, self.keep_effects]))
        flags = {"id": self.id, "visit": self.visit, "sheet": self.sheet, "layout": self.layout}
        if self.long:
            return read_without_events(source, self.config, own_times, mentioned, **flags), None
        return read_study(source, self.config, own_times, mentioned, is_synthetic=False, **flags)

    def _found_with_no_rule(self) -> StudyRules:
        """For a method that keeps no declared rule, so that records which break one are no error."""
        unruled = {key: part for key, part in self.records_.description.items() if key != "rules"}
        return discover(replace(self.records_, description=Description(unruled)))

    def _fit_linked(self, study: Linked, found: StudyRules, quiet: bool, rng: np.random.Generator) -> None:
        with _BLAS.limit(limits=1):
            model, notes = LinkedModel.fit(study, self._protected, found.description["arms"])
            trial = self._patients(range(_CALIBRATION_PATIENTS), rng, with_gaps=True, everyone=True)
            frame = to_frame(self.form_, self.form_.new_ids(range(_CALIBRATION_PATIENTS)), *trial, long=False)
            self._linked = model.calibrated(self._core_draw(trial, frame), rng)
        assert self.description_ is not None
        self.description_ = whole_description(study, self.description_)
        if not quiet:
            account.of_linked(study, self.records_, notes)

    def _report(
        self, read: Records, absences: Absences, kept_effects: Sequence[KeptEffect], study: Linked | None
    ) -> None:
        account.of_reading(read, self.records_, is_a_core=study is not None)
        self._route.report_fit(self.records_, absences.gaps, self.gaps_ is not None)
        if self.gaps_ is None:
            account.of_dropout(self.records_, absences.ended)
        if self._clusters:
            account.of_clusters(self._clusters, self.records_)
        account.of_threshold()
        account.of_memorising(self.generator_)
        effects.warn_of_disclosure(kept_effects, self.records_)
        if self.members_ is not None:
            self._route.report_subgroup(self.members_, self._share)
            account.of_small_subgroup(self.members_)

    def _check_a_trial_draw(self, found: StudyRules | None, rng: np.random.Generator) -> None:
        is_meant_to_differ = found is None and self.members_ is not None  # since the subgroup's weights were fitted
        if is_meant_to_differ or not self_check.log.isEnabledFor(logging.WARNING):
            return
        with _BLAS.limit(limits=1):
            found = found or self._found_with_no_rule()
            trial, _ = self._route.draw(self_check.TRIAL_PATIENTS, rng)
            settings = self_check.CheckSettings(isinstance(self.generator_, PooledCopula), self.privacy)
            self_check.check_trial(self._protected, trial, found, settings, rng)

    # Drawing

    def _check_fitted(self) -> None:
        if not hasattr(self, "_route"):
            raise InputError("Call fit on this Synthesizer first.")

    @property
    def _share(self) -> float:
        everyone_matches = self.members_ is not None and self.members_.all()
        return 1.0 if everyone_matches else self.share

    @property
    def design_changes_(self) -> tuple[design.DesignChange, ...]:
        """How the output's design differs from the real study's. `analyse` is right only if this is empty."""
        self._check_fitted()
        changes = self.support_.design_changes if self.support_ else None
        if changes is None:
            changes = design.changes_in_earlier_model(self.gaps_)
        if self.where and design.share_has_changed(self._real_share(), self._share):
            return (*changes, "subgroup")
        return changes

    def _real_share(self) -> float:
        """Of the patients who meet `where`. A saved model has no real ones, so a pilot sample stands in for them."""
        if hasattr(self, "records_"):
            values = self.records_.table.values
        else:
            n = len(self._route.chunks_of(_SHARE_PATIENTS, self.form_, long=True)[0])
            with blamed_on(self._file):
                values, _ = self._patients(range(n), as_stream(0), with_gaps=True, everyone=True)
        return float(meet_all(read_conditions(self.form_, self.where), values).mean())

    def _patients(self, numbers: range, rng: np.random.Generator, with_gaps: bool, everyone: bool = False) -> Patients:
        def draw(n: int) -> Patients:
            values, attended = self._route.draw(n, rng)
            if with_gaps and isinstance(self.gaps_, GapModel):
                self.gaps_.apply(values, attended, rng)
                if isinstance(self._route.encoding, DirectEncoding):
                    self._route.encoding.empty_what_gaps_undefine(values)
            elif with_gaps and isinstance(self.gaps_, tuple):
                apply_patterns(self.gaps_, values, attended, rng)
            if with_gaps and self.form_.memberships:
                values[self.form_.outside_their_tables(values)] = np.nan
            return values, attended

        with _BLAS.limit(limits=1):
            if everyone or not self.where:
                return draw(len(numbers))
            check_share(self.share)
            # Counted from the first patient, so that the chunks' roundings do not add up.
            n_matching = round(self._share * numbers.stop) - round(self._share * numbers.start)
            return self._route.select(draw, read_conditions(self.form_, self.where), n_matching, len(numbers), rng)

    def _drawn(self, n: int, rng: np.random.Generator) -> Iterator[tuple[Patients, pd.DataFrame]]:
        """A part at a time, with the gaps and the clusters."""
        chunks, clusters = self._route.chunks_of(n, self.form_, self.long), self._clusters
        cluster = clusters.members(n, rng) if clusters else np.arange(0)
        if clusters:  # no cluster is cut in two
            cuts = np.unique([*(np.searchsorted(cluster, cluster[own.start]) for own in chunks), n])
            chunks = [range(start, stop) for start, stop in pairwise(cuts.tolist())]
        for numbers in chunks:
            ids = self.form_.new_ids(numbers)
            if not clusters:
                patients = self._patients(numbers, rng, with_gaps=True)
                yield patients, to_frame(self.form_, ids, *patients, self.long)
                continue
            with _BLAS.limit(limits=1):
                patients = clusters.assemble(cluster[numbers], lambda size: self._patients(range(size), rng, True), rng)
            frame = to_frame(self.form_, ids, *patients, self.long)
            yield patients, clusters.labelled(frame, "", self.form_.id_name, pd.Series(cluster[numbers], ids))

    def _parts(self, frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The tables that were joined."""
        parts = {part.name: to_part(frame, self.form_, part) for part in self.form_.parts}
        if (clusters := self._clusters) and clusters.name in frame:
            firsts = frame.drop_duplicates(self.form_.id_name)
            cluster_of = pd.Series(pd.factorize(firsts[clusters.name])[0], firsts[self.form_.id_name].astype(str))
            parts = {
                part.name: clusters.labelled(parts[part.name], part.name, part.id_name, cluster_of)
                for part in self.form_.parts
            }
        return parts

    def _core_draw(self, patients: Patients, frame: pd.DataFrame) -> CoreDraw:
        values, attended = patients
        ids, values = self.form_.new_ids(range(len(values))), np.where(attended[..., None], values, np.nan)
        return CoreDraw(ids, self.form_.columns, values, self._parts(frame) if self.form_.parts else {"": frame})

    def _linked_tables(self, n: int, random_state: RandomState) -> dict[str, pd.DataFrame]:
        assert self._linked is not None
        check_draws(n)
        rng = as_stream(random_state)
        linked = (
            replace(self._linked, unenrolled=0.0) if self.where else self._linked
        )  # a subgroup is of those who began
        with blamed_on(self._file), _BLAS.limit(limits=1):
            patients, frames = zip(*self._drawn(n, rng), strict=True)
            values, attended = map(np.concatenate, zip(*patients, strict=True))
            return linked.draw(self._core_draw((values, attended), pd.concat(frames, ignore_index=True)), rng)

    @property
    def _codebooks(self) -> dict[str, Codebook]:
        """Of each table that is written. A study of one table has it under no name."""
        if self._linked:
            return self._linked.codebooks
        parts = () if self.long else self.form_.parts
        return {part.name: self.form_.codebook.of_part(part) for part in parts} or {"": self.form_.codebook}

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Complete patients as an array, laid out like ``records_.table.values``.

        Parameters
        ----------
        n : int
            How many.
        rng : numpy.random.Generator
            The stream to draw from.

        Returns
        -------
        numpy.ndarray
            Of shape (n, visits, columns), with each category as the position of its level.
        """
        self._check_fitted()
        with blamed_on(self._file):
            return self._patients(range(n), rng, with_gaps=False)[0]

    def count_chunks(self, n: int) -> int:
        """Count the parts that `chunks` gives.

        Parameters
        ----------
        n : int
            How many patients in all.

        Returns
        -------
        int
            The number of parts.
        """
        self._check_fitted()
        return 1 if self._linked and self._linked.whole else len(self._route.chunks_of(n, self.form_, self.long))

    def chunks(self, n: int = 100, random_state: RandomState = 42) -> Iterator[pd.DataFrame]:
        """The rows of `sample`, a part at a time, so that memory does not grow with `n`.

        Parameters
        ----------
        n : int
            How many patients in all.
        random_state : int or numpy.random.Generator
            The seed.

        Yields
        ------
        DataFrame
            Whole patients. Several tables come joined, without any of events.
        """
        for frame in self._chunks(n, random_state):
            yield frame.drop(columns=self.form_.memberships, errors="ignore") if self.form_.memberships else frame

    def _chunks(self, n: int, random_state: RandomState) -> Iterator[pd.DataFrame]:
        """With the columns that say which tables each patient is in."""
        self._check_fitted()
        check_draws(n)
        if self._linked and self._linked.whole:
            yield self._linked_tables(n, random_state)[""]
            return
        n_invalid = 0
        parts = self._drawn(n, as_stream(random_state))
        while True:
            with blamed_on(self._file):  # which must not stay in force while the caller works
                if not (part := next(parts, None)):
                    break
                n_invalid += int(self.form_.breaks_constraints(part[0][0]).any(axis=(1, 2)).sum())
            yield part[1]
        if n_invalid:
            log.warning("%d of %d patients break a bound or an ordering. The default method keeps them.", n_invalid, n)

    def sample(self, n: int = 100, random_state: RandomState = 42) -> Any:
        """Draw synthetic patients.

        Parameters
        ----------
        n : int
            How many.
        random_state : int or numpy.random.Generator
            The same seed gives the same patients.

        Returns
        -------
        DataFrame or dict
            Under the input's column names, with new ids. A study of several tables gives a dict of them by name, or
            with `long`, their join.

        Raises
        ------
        InputError
            If the model is not fitted, `n` is out of range, or hardly any patient meets `where` or the rules.
        """
        if self._linked and not self._linked.whole:
            return self._linked_tables(n, random_state)
        self._check_fitted()
        if self.long or not self.form_.parts or self._linked:
            return pd.concat(self.chunks(n, random_state), ignore_index=True)
        frame = pd.concat(self._chunks(n, random_state), ignore_index=True)
        with blamed_on(self._file):
            return self._parts(frame)

    # Writing

    def write(
        self,
        path: PathLike,
        n: int = 100,
        random_state: RandomState = 42,
        bom: bool = False,
        track: Callable[..., Any] | None = None,
    ) -> None:
        """Write `sample` to a file, whole or not at all, with the input's labels where the format has any.

        Parameters
        ----------
        path : path
            Its extension gives the format. Several tables go to a workbook, or to a folder.
        n : int
            How many patients.
        random_state : int or numpy.random.Generator
            The seed.
        bom : bool
            Start a CSV with the mark by which Excel knows UTF-8.
        track : callable, optional
            Wraps the chunks, as a progress bar does. It also gets their number, as ``total``.

        Raises
        ------
        InputError
            If the format is unknown or cannot hold the table, or the file cannot be written. Also if it is an input
            or holds the study's real records, or if the folder holds synthetic tables that would not be replaced.
        """
        self._check_fitted()
        check_draws(n)
        books = self._codebooks
        refuse_unwritable(path, may_be_a_folder="" not in books)
        self._refuse_to_replace(Path(path))
        self._refuse_too_many(path, n, bom)
        if "" not in books:
            frames = self.sample(n, random_state)
            write_tables({name: (frames[name], book) for name, book in books.items()}, path, bom)
            return
        chunks = self.chunks(n, random_state)
        n_chunks = self.count_chunks(n)
        with blamed_on(self._file):
            write_file(track(chunks, total=n_chunks) if track else chunks, path, books[""], bom, n_chunks)

    def _files_read(self) -> list[PathLike]:
        return [*self._inputs, *files_read(config=self.config, mechanism=self.mechanism)]

    def _refuse_to_replace(self, path: Path) -> None:
        """An input or real records; or only some of the synthetic tables in a folder."""
        books = self._codebooks
        files = [path] if "" in books else files_to_write(path, books)
        for file in files:
            refuse_overwrite(file, *self._files_read(), self._file)
        prefix = self._linked.id_prefix if self._linked else self.form_.id_prefix
        if files == [path]:
            overwriting.refuse_real_file(path, self.form_, prefix)
        else:
            overwriting.refuse_other_tables(path, files, prefix)

    def _refuse_too_many(self, path: PathLike, n: int, bom: bool) -> None:
        """By a small draw, so that the user does not wait for the whole."""
        if n > _SIZING_PATIENTS * 10 and (kind := format_to_write(path, bom)).most:
            trial = self.sample(_SIZING_PATIENTS, 0)
            for frame in trial.values() if isinstance(trial, dict) else [trial]:
                kind.check_size(path, int(_SURELY * len(frame) * n / _SIZING_PATIENTS), frame.shape[1])

    def save(self, path: PathLike) -> None:
        """Write the fitted model as JSON, with no id and no patient's profile. It still reveals each distribution.

        Parameters
        ----------
        path : path
            The file to write.

        Raises
        ------
        InputError
            If the method is not "pooled", since the others draw from their patients' own profiles.
        """
        from synthcohort.synthesis.saved import content, file  # its schema takes longer to build than most fits

        self._check_fitted()
        check_can_be_saved(type(self.generator_))
        refuse_overwrite(path, *self._files_read())
        assert isinstance(self.generator_, PooledCopula)
        assert isinstance(self.encoding_, DirectEncoding)
        if hasattr(self, "records_"):
            refuse_leaks(self.records_, saving=True)
        where = tuple(condition.text for condition in read_conditions(self.form_, self.where))
        settings = content.SavedSettings(
            where, float(self._share), float(self.privacy), bool(self.keep_gaps), bool(self.long)
        )
        head = self.description_.to_share() if self.description_ else None
        assert isinstance(self._route, DirectRoute)
        parts = (self.gaps_, self._linked, self._clusters, self._route.calibration, self.support_)
        file.save(content.Saved(head, settings, self.encoding_, self.generator_.state_, *parts), path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a model that `save` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : path
            The file.

        Returns
        -------
        Synthesizer
            It draws what the saved one would. Change `where` and `share` with ``set_params``.

        Raises
        ------
        InputError
            If the file is damaged, or of a later format.

        Examples
        --------
        >>> synthcohort.Synthesizer().fit(synthcohort.example_trial()).save("model.json")
        >>> len(synthcohort.Synthesizer.load("model.json").sample(10))
        50
        """
        from synthcohort.synthesis.saved import file

        stored = file.load(path)
        model = cls(**vars(stored.settings))
        model._file, model._linked, model._clusters = path, stored.linked, stored.clusters
        model.support_ = stored.support
        model.description_ = file.description_of(stored, path)
        model._route = DirectRoute(PooledCopula.from_state(stored.generator), stored.encoding, None, stored.calibration)
        model.form_, model.gaps_, model.members_ = stored.encoding.form, stored.gaps, None
        with blamed_on(path):  # damage that the schema cannot see shows in a draw
            model._route.draw(1, as_stream(0))
        if model._linked:
            model._linked_tables(1, 0)
        return model
