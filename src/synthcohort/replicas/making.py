"""`replica`, and its steps in order."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from synthcohort import progress
from synthcohort.arrays import Ints
from synthcohort.cohort.input_format import Tables
from synthcohort.errors import InputError
from synthcohort.evaluation.analyses.files import StudyFiles
from synthcohort.evaluation.analyses.specification import specifications
from synthcohort.mechanism.file import MechanismSource
from synthcohort.replicas.balancing import balance
from synthcohort.replicas.comparison import ModelComparison
from synthcohort.replicas.formulas import FormulaModel
from synthcohort.replicas.functions import Analysis, FunctionModel
from synthcohort.replicas.matching import match
from synthcohort.replicas.models import NamedModel
from synthcohort.replicas.pool import Pool, draw_pool, real_patients
from synthcohort.replicas.quotas import Quotas, arms_of
from synthcohort.replicas.scripts import changes_for_a_script
from synthcohort.replicas.vectors import balancing_vectors
from synthcohort.storage import PathLike
from synthcohort.streams import stream
from synthcohort.synthesis.inputs import files_read
from synthcohort.synthesis.model import one_thread
from synthcohort.synthesis.output import Output
from synthcohort.synthesis.synthesizer import Synthesizer, model_and_data
from synthcohort.synthesis.training import TrainingData
from synthcohort.synthesis.writing import checked_output, write_study
from synthcohort.tables.options import OptionSource
from synthcohort.tables.sources import Study

log = logging.getLogger(__name__)

UserModels = str | Analysis | Sequence[str | Analysis]

# Up to here, benchmarks/replica_attacks.py finds no more than against 100 ordinary patients. At 4 its attacks gain.
MOST_TERMS_A_PATIENT = 2


class Replica(NamedTuple):
    tables: Tables  # in the input's format
    n_patients: int
    comparisons: list[ModelComparison]
    warnings: list[str]  # of what was not reached


def _as_list(models: UserModels | None) -> list[str | Analysis]:
    listed = [models] if isinstance(models, str) or callable(models) else list(models or ())
    for model in listed:
        if not isinstance(model, str) and not callable(model):
            raise InputError(f'A model is a formula, such as "crp ~ arm * visit", or a function, and not {model!r}.')
    return listed


def _named_models(
    models: list[str | Analysis],
    source: Study,
    config: OptionSource,
    data: TrainingData,
    real: Pool,
    pool: Pool,
    rng: np.random.Generator,
) -> list[NamedModel]:
    """Each model, fitted to the real study. One that would reveal too much is refused."""
    formulas = [model for model in models if isinstance(model, str)]
    functions = [model for model in models if not isinstance(model, str)]
    named: list[NamedModel] = []
    if formulas:
        files = StudyFiles.read(source, data.records, data.whole_description, config)
        for specification in specifications(formulas, files, data.rules_for_checks().follow_up):
            named.append(FormulaModel(specification, files, pool))
    named += [FunctionModel(own, data, real, pool, rng) for own in functions]

    n_terms = sum(len(model.real) for model in named)
    limit = MOST_TERMS_A_PATIENT * int(np.sum(real.is_enrolled))
    if n_terms > limit:
        raise InputError(
            f"The models have {n_terms} terms, and a replica of {np.sum(real.is_enrolled)} patients may match at most "
            f"{limit}. With more it would begin to reproduce the patients. Name only the models that the paper reports."
        )
    return named


def _design_warnings(real_arms: Ints, replica_arms: Ints) -> list[str]:
    if len(replica_arms) != len(real_arms):
        return [f"The replica has {len(replica_arms)} patients and not {len(real_arms)}, since clusters stay whole."]
    if not np.array_equal(np.sort(real_arms), np.sort(replica_arms)):
        return ["The replica's arms or groups are not exactly of the real sizes, as when one has very few patients."]
    return []


def make_replica(source: Study, out: PathLike | None, models: UserModels | None, seed: int, **settings: Any) -> Replica:
    """`replica` describes the arguments. The `settings` are those of `Synthesizer`."""
    user_models = _as_list(models)
    config = settings.get("config")
    synthesizer = Synthesizer(keep_gaps=True, same_format=True, random_state=seed, **settings).fit(source)
    model, data = model_and_data(synthesizer)
    inputs = files_read(source, config=config, mechanism=settings.get("mechanism"))
    output = Output.of(model) if out is None else checked_output(model, out, inputs)

    with one_thread(), progress.stage("Choosing the patients"):
        real = real_patients(model, data)
        pool = draw_pool(model, data, len(real), stream(seed, "replica", "pool"))
        named = _named_models(user_models, source, config, data, real, pool, stream(seed, "replica", "jackknife"))

        real_arms, pool_arms = arms_of(real, pool, data)
        quotas = Quotas.of(pool, real_arms, pool_arms)
        vectors = quotas.sums(balancing_vectors(data, real, pool, real_arms, pool_arms))
        units = balance(vectors, quotas, stream(seed, "replica", "balancing"))
        if named:
            units = match(units, vectors, quotas, named, stream(seed, "replica", "matching"))

        chosen = quotas.patients(units)
        tables = pool.tables(chosen)
        comparisons = [ModelComparison.of(own, chosen) for own in named]

    if out is not None:
        write_study(output, tables, out)
    warnings = _design_warnings(real_arms, pool_arms[chosen])
    warnings += filter(None, (comparison.warning() for comparison in comparisons))
    in_input_format = Output.of(model).tables(tables)
    warnings += changes_for_a_script(Output.of(model), data, in_input_format)
    return Replica(in_input_format, len(chosen), comparisons, warnings)


def replica(
    records: Study,
    out: PathLike | None = None,
    *,
    models: UserModels = (),
    seed: int = 42,
    id: str | None = None,
    visit: str | None = None,
    sheet: str | None = None,
    layout: str | None = None,
    config: OptionSource = None,
    min_patients: int | None = None,
    mechanism: MechanismSource | None = None,
    made_up_terms: bool = True,
) -> Any:
    """Make a synthetic study of the real size that gives the real answers, as ``synthcohort replica`` does.

    It has the real number of patients in each arm, missing values and dropout like the real ones, and the input's own
    format. It reveals the estimates that it matches. Those of each model go to the ``synthcohort`` logger beside the
    real ones, with a warning of any that was not reached.

    Parameters
    ----------
    records : path, DataFrame, or a list or dict of them
        One table, or several that are one study.
    out : path, optional
        The file or folder to write.
    models : list of str or callable
        The analyses whose estimates and standard errors are to be matched. Each is a formula, such as
        ``"crp ~ arm * visit"``, or a function. A function gets the table as pandas reads the file, or a dict of tables,
        and returns ``{name: estimate}`` or ``{name: (estimate, standard_error)}``. It is called hundreds of times.
    seed : int
        The same seed gives the same patients.
    id, visit, sheet, layout : str, optional
        The columns of ids and of visits, a workbook's sheet, and the table's layout. By default they are found.
    config : path or dict, optional
        Overrides of what the reader guesses, and rules to keep.
    min_patients : int, optional
        A threshold rule: no level, visit, extreme or matched term rests on fewer patients.
    mechanism : path or dict, optional
        A mechanism file, which ties columns to an SBML or Antimony model. Its outputs are then computed by the model.
    made_up_terms : bool
        Give each coded term that is too rare to be named a made-up name, such as "TERM 017", in place of "Other".

    Returns
    -------
    DataFrame or dict
        With the input's header, and new ids. Several tables give a dict of them by name.

    Raises
    ------
    InputError
        If the study cannot be read, a model cannot be fitted to it, a term rests on too few patients, or the models
        have too many terms for the number of patients.

    Examples
    --------
    >>> real = synthcohort.example_trial()
    >>> made = synthcohort.replica(real, models=["hba1c ~ arm * week"])
    >>> made.groupby("arm").patient_id.nunique().equals(real.groupby("arm").patient_id.nunique())
    True
    """
    made = make_replica(
        records,
        out,
        models,
        seed,
        id=id,
        visit=visit,
        sheet=sheet,
        layout=layout,
        config=config,
        min_patients=min_patients,
        mechanism=mechanism,
        made_up_terms=made_up_terms,
    )
    for comparison in made.comparisons:
        for line in comparison.lines():
            log.info("%s", line)
    for warning in made.warnings:
        log.warning("%s", warning)
    return made.tables
