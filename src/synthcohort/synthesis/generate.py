"""`generate`: a fit and a draw in one call."""

from collections.abc import Sequence
from typing import Any

from synthcohort.cohort.limits import check_draws
from synthcohort.cohort.subgroups import Where
from synthcohort.generators.base import Generator
from synthcohort.generators.registry import DEFAULT
from synthcohort.mechanism.file import MechanismSource
from synthcohort.synthesis.synthesizer import Synthesizer
from synthcohort.tables.options import OptionSource
from synthcohort.tables.sources import Study


def generate(
    records: Study,
    n: int = 100,
    *,
    seed: int = 42,
    method: str | Generator = DEFAULT,
    id: str | None = None,
    visit: str | None = None,
    sheet: str | None = None,
    layout: str | None = None,
    config: OptionSource = None,
    where: Where | None = None,
    share: float = 0.8,
    privacy: float = 0.0,
    missing: str = "impute",
    keep_gaps: bool = False,
    keep_effects: Sequence[str] | None = None,
    long: bool = False,
    mechanism: MechanismSource | None = None,
    min_patients: int | None = None,
    same_format: bool = False,
    made_up_terms: bool = False,
    **settings: Any,
) -> Any:
    """Make synthetic patients from a table, as ``synthcohort generate`` does.

    What was understood, left out and not kept goes to the ``synthcohort`` logger.

    Parameters
    ----------
    records : path, DataFrame, or a list or dict of them
        One table, or several that are one study.
    n : int
        How many synthetic patients.
    seed : int
        The same seed gives the same patients.
    method : str or Generator
        A name such as "pooled" or "sa", or a generator of which a copy is fitted.
    id, visit, sheet, layout : str, optional
        The columns of ids and of visits, a workbook's sheet, and the table's layout. By default they are found.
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
    keep_effects : list of str, optional
        Effects to keep as observed among many variables, each as ``"TRAIT"`` or ``"COLUMN ~ TRAIT"``.
    long : bool
        Give a row a visit, whatever the input's layout.
    mechanism : path or dict, optional
        A mechanism file, which ties columns to an SBML or Antimony model. Its outputs are then computed by the model.
    min_patients : int, optional
        A threshold rule: no level, visit, extreme or other part of what is released rests on fewer patients.
    same_format : bool
        Keep the input's header and kind of id. A withheld column is then present and empty.
    made_up_terms : bool
        Give each coded term that is too rare to be named a made-up name, such as "TERM 017", in place of "Other".
    **settings
        Passed on to `Synthesizer`.

    Returns
    -------
    DataFrame or dict
        In the input's layout, with new ids. Several tables give a dict of them by name.

    Raises
    ------
    InputError
        If a setting is wrong, or the table cannot be read or is too small.

    Examples
    --------
    >>> real = synthcohort.example_trial()
    >>> synthetic = synthcohort.generate(real, n=50, where={"arm": "treated"}, share=1)
    >>> list(synthetic) == list(real), set(synthetic.arm)
    (True, {'treated'})
    """
    check_draws(n)
    model = Synthesizer(
        method=method,
        id=id,
        visit=visit,
        sheet=sheet,
        layout=layout,
        config=config,
        where=where,
        share=share,
        privacy=privacy,
        missing=missing,
        keep_gaps=keep_gaps,
        keep_effects=keep_effects,
        long=long,
        mechanism=mechanism,
        min_patients=min_patients,
        same_format=same_format,
        made_up_terms=made_up_terms,
        random_state=seed,
        **settings,
    )
    return model.fit(records).sample(n, seed)
