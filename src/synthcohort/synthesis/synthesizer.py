"""`Synthesizer`, the public face of `fit` and `Model`: it holds the settings, reads the study, and passes calls on."""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort import progress
from synthcohort.arrays import Floats, Mask
from synthcohort.codec import texts_of
from synthcohort.cohort.description_document import DescriptionDocument
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.form import Form
from synthcohort.cohort.records import Records
from synthcohort.cohort.subgroups import Where, disclosable_members, meet_all, read_conditions
from synthcohort.errors import InputError
from synthcohort.estimator import Estimator
from synthcohort.generators.base import Generator
from synthcohort.generators.registry import DEFAULT
from synthcohort.guess.rules.search import discover
from synthcohort.guess.study import describe_and_load
from synthcohort.mechanism.file import MechanismSource, read_mechanism
from synthcohort.storage import PathLike, refuse_overwrite
from synthcohort.streams import RandomState, as_stream
from synthcohort.synthesis import design, fitting
from synthcohort.synthesis.direct import DirectEncoding
from synthcohort.synthesis.encoding import Encoding
from synthcohort.synthesis.gaps import GapModel
from synthcohort.synthesis.inputs import files_read
from synthcohort.synthesis.methods import check_can_be_saved
from synthcohort.synthesis.model import Model, one_thread
from synthcohort.synthesis.options import FitOptions
from synthcohort.synthesis.output import Output
from synthcohort.synthesis.routes import chunks_of
from synthcohort.synthesis.saved.damage import blamed_on
from synthcohort.synthesis.support import Support
from synthcohort.synthesis.training import TrainingData, training_data
from synthcohort.synthesis.writing import write_sample
from synthcohort.tables.dataset import Dataset
from synthcohort.tables.disclosure.form import refuse_leaks
from synthcohort.tables.options import OptionSource, read_description
from synthcohort.tables.sources import Study, files_of

_SHARE_PATIENTS = 4000  # who give a subgroup's share within about 1 percentage point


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
        "drop" first leaves out columns that are over 30% empty, and then each patient with a missing value.
    keep_gaps : bool
        Let patients drop out, miss visits and lack values, as the real ones do.
    long : bool
        Give a row a visit, whatever the input's layout.
    random_state : int or numpy.random.Generator
        The seed of the fit. `sample` takes its own.
    layout : str, optional
        "long", "wide", "results", "transposed", "samples" or "redcap". By default it is found.
    keep_effects : list of str, optional
        Effects to keep as observed among many variables, each as ``"TRAIT"`` or ``"COLUMN ~ TRAIT"``.
    mechanism : path or dict, optional
        A mechanism file, which ties columns to an SBML or Antimony model. Its outputs are then computed by the model.
    min_patients : int, optional
        A threshold rule: no level, visit, extreme or other part of what is released rests on fewer patients.
    same_format : bool
        Keep the input's header, kind of id, sheets, separator, decimal mark, encoding and word for a missing value, so
        that a script opens the output as it does the input. A withheld column is then present and empty.
    made_up_terms : bool
        Give each coded term that is too rare to be named a made-up name, such as "TERM 017", in place of "Other".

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

    records_: Records
    members_: Mask | None
    form_: Form
    gaps_: GapModel | tuple[Mask, Mask] | None
    description_: DescriptionDocument | None
    support_: Support | None = None

    _model: Model
    _data: TrainingData | None = None  # a loaded model has none
    _everyone_matches = False  # whether all the real patients meet `where`
    _inputs: Sequence[PathLike] = ()  # the files that it was fitted to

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
        same_format: bool = False,
        made_up_terms: bool = False,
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
        self.same_format = same_format
        self.made_up_terms = made_up_terms

    @property
    def generator_(self) -> Generator:
        """The fitted generator."""
        return self._model.route.generator

    @property
    def encoding_(self) -> Encoding | DirectEncoding:
        """How the table's columns and rules map to the generator's numbers."""
        return self._model.route.encoding

    def fit(self, source: Study | Records, quiet: bool = False) -> Self:
        """Read the records, and learn from them.

        Parameters
        ----------
        source : path, DataFrame, or a list or dict of them
            One table, or several that are one study.
        quiet : bool
            Neither log what was understood, left out and filled in, nor check a pilot sample against the records.

        Returns
        -------
        Synthesizer
            This one, fitted.

        Raises
        ------
        InputError
            If a setting is wrong, or the table cannot be read or is too small.
        """
        options = _fit_options(self, source)
        rng = as_stream(self.random_state).spawn(1)[0]
        mechanism = None if self.mechanism is None else read_mechanism(self.mechanism)
        dataset = _read_study(self, source, options)
        with progress.stage("Fitting the model"):
            with one_thread():
                data = training_data(dataset, mechanism, options, find_rules=discover)
            model = fitting.fit(data, options, rng, quiet)

        _adopt(self, model)
        self.records_, self.members_ = data.exact, data.members
        self._data = data
        self._everyone_matches = fitting.everyone_matches(data, options)
        self._inputs = [] if isinstance(source, Records) else files_of(source)
        return self

    @property
    def design_changes_(self) -> tuple[design.DesignChange, ...]:
        """How the output's design differs from the real study's. `analyse` is right only if this is empty."""
        model = _current_model(self)
        changes = model.support.design_changes if model.support else None
        if changes is None:
            changes = design.changes_in_earlier_model(model.missingness)
        if model.where and design.share_has_changed(_real_share(model, self._data), model.share):
            return (*changes, "subgroup")
        return changes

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
        model = _current_model(self)
        with blamed_on(model.file):
            values, _ = model.patients(range(n), rng, complete=True)
        return values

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
        return _current_model(self).count_frames(n)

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
        model = _current_model(self)
        yield from Output.of(model).chunks(model.frames(n, as_stream(random_state)))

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
        model = _current_model(self)
        return Output.of(model).tables(model.tables(n, as_stream(random_state)))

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
        write_sample(_current_model(self), path, n, random_state, inputs=_input_files(self), bom=bom, track=track)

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
        from synthcohort.synthesis.saved.models import save_model  # its schema takes longer to build than most fits

        model = _current_model(self)
        check_can_be_saved(type(self.generator_))
        refuse_overwrite(path, *_input_files(self))
        if self._data:
            refuse_leaks(self.records_, saving=True)
        save_model(model, path, privacy=self.privacy, keep_gaps=self.keep_gaps)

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
        from synthcohort.synthesis.saved.models import load_model

        model, saved = load_model(path)
        synthesizer = cls(
            where=saved.where, share=saved.share, privacy=saved.privacy, keep_gaps=saved.keep_gaps, long=saved.long
        )
        _adopt(synthesizer, model)
        synthesizer.members_ = None
        return synthesizer


def _fit_options(settings: Synthesizer, source: Study | Records) -> FitOptions:
    """The threshold is that of the argument, or else of the config, or else of records that were already read."""
    if settings.min_patients is not None:
        policy = DisclosurePolicy.asked_for(settings.min_patients)
    else:
        policy = read_description(settings.config).policy
    if isinstance(source, Records) and not policy.is_strict:
        policy = source.policy
    return FitOptions(
        method=settings.method,
        policy=policy,
        where=settings.where,
        share=settings.share,
        privacy=settings.privacy,
        missing=settings.missing,
        keep_gaps=settings.keep_gaps,
        long=settings.long,
        keep_effects=settings.keep_effects,
        mechanism=settings.mechanism,
    )


def _read_study(settings: Synthesizer, source: Study | Records, options: FitOptions) -> Dataset:
    """The study, which carries the disclosure policy from here on."""
    if isinstance(source, Records):
        return Dataset(_under_policy(source, options.policy))
    return describe_and_load(
        source,
        settings.config,
        own_times=not options.needs_complete_profiles and options.missing != "drop",
        mentioned=tuple(texts_of([options.where, options.keep_effects])),
        events="leave out" if options.long else "keep",
        policy=options.policy,
        id=settings.id,
        visit=settings.visit,
        sheet=settings.sheet,
        layout=settings.layout,
    )


def _under_policy(records: Records, policy: DisclosurePolicy) -> Records:
    """The records, with a description that states the threshold. The caller's own are not changed."""
    if records.policy == policy:
        return records
    description = deepcopy(records.description)
    description.policy = policy
    return replace(records, description=description)


def _adopt(synthesizer: Synthesizer, model: Model) -> None:
    """Keep the model, and show its parts as the public attributes."""
    synthesizer._model = model
    synthesizer.form_ = model.form
    synthesizer.gaps_ = model.missingness
    synthesizer.description_ = model.description
    synthesizer.support_ = model.support


def _current_model(synthesizer: Synthesizer) -> Model:
    """The fitted model, with the settings that may be changed after a fit."""
    if not hasattr(synthesizer, "_model"):
        raise InputError("Call fit on this Synthesizer first.")
    events = synthesizer._model.events
    return replace(
        synthesizer._model,
        events=events and replace(events, makes_up_terms=synthesizer.made_up_terms),
        missingness=synthesizer.gaps_,
        where=synthesizer.where,
        share=1.0 if synthesizer._everyone_matches else synthesizer.share,
        long=synthesizer.long,
        same_format=synthesizer.same_format,
    )


def model_and_data(synthesizer: Synthesizer) -> tuple[Model, TrainingData]:
    """The model of a Synthesizer that was fitted here, and not loaded; and the real patients as the fit saw them."""
    assert synthesizer._data is not None
    return _current_model(synthesizer), synthesizer._data


def _input_files(synthesizer: Synthesizer) -> list[PathLike]:
    return [*synthesizer._inputs, *files_read(config=synthesizer.config, mechanism=synthesizer.mechanism)]


def _real_share(model: Model, data: TrainingData | None) -> float:
    """Of the patients who meet `where`. A saved model has no real ones, so a pilot sample stands in for them."""
    assert model.where
    if data:
        return float(disclosable_members(data.exact, data.records, model.where).mean())
    first_chunk = chunks_of(_SHARE_PATIENTS, model.route.generator, model.form, long=True)[0]
    with blamed_on(model.file):
        values, _ = model.population(len(first_chunk), as_stream(0))
    return float(meet_all(read_conditions(model.form, model.where), values).mean())
