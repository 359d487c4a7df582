"""Thrombin features for each row of a user's table."""

import logging

import numpy as np
import pandas as pd

from synthcohort.errors import InputError, listing
from synthcohort.guess.names import label_columns
from synthcohort.paper.coagulation.constants import Rates
from synthcohort.paper.coagulation.model import FACTOR_COLUMNS, FEATURES, failures, simulate
from synthcohort.tables.headers import Source, read_sheet, with_labels_kept
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.options import OptionSource, read_description

log = logging.getLogger(__name__)


def thrombin(
    records: Source,
    *,
    rates: Rates = "published",
    tm: float = 0.0,
    network: str = "published",
    solver: str = "batched",
    threads: int = 1,
    id: str | None = None,
    visit: str | None = None,
    sheet: str | None = None,
    config: OptionSource = None,
) -> pd.DataFrame:
    """Simulate thrombin generation from each row's clotting factors, as ``synthcohort thrombin`` does.

    Parameters
    ----------
    records : path or DataFrame
        With the columns II, V, VII, VIII, IX, X, AT, PC and "TFPI Free", as percentages of nominal plasma levels.
    rates : {"published", "literature"}, path or dict
        The rate constants. Those that a file or a dict leaves out keep their literature values.
    tm : float
        Thrombomodulin, in nM.
    network : {"published", "hockin"}
        Whether TF:VIIa releases Xa at once, as in the paper's predictions, or as in Hockin et al. (2002).
    solver : {"batched", "scipy"}
        The fast solver, or SciPy's LSODA as a reference.
    threads : int
        For the batched solver. The result does not depend on it.
    id, visit, sheet : str, optional
        The columns of ids and of visits, and a workbook's sheet. By default they are found.
    config : path or dict, optional
        Overrides of what the reader guesses, such as ``rename``.

    Returns
    -------
    DataFrame
        For each input row, its id and visit where present, and five features of the curve. A row that cannot be
        simulated has empty features, and is logged with its cause.

    Raises
    ------
    InputError
        If a factor's column is missing, or a setting or a rate constant is wrong.

    Examples
    --------
    >>> import pandas as pd
    >>> factors = ["II", "V", "VII", "VIII", "IX", "X", "AT", "PC", "TFPI Free"]
    >>> plasma = pd.DataFrame({factor: [100, 100] for factor in factors}).assign(II=[50, 100])
    >>> synthcohort.thrombin(plasma).peak_nM.is_monotonic_increasing
    True
    """
    options = read_description(config, id=id, visit=visit, sheet=sheet)
    table = read_sheet(records, options)
    if absent := [name for name in FACTOR_COLUMNS if not table.find(name)]:
        raise InputError(
            f"{table.source} has no column {listing(absent)}. Add it, or map your own under 'rename' in the config."
        )
    id_name, visit_name = label_columns(table, options)
    table = with_labels_kept(table, options, [id_name], [visit_name])
    numbers = NumberReader(table, options.decimal, options.policy)
    factors = np.column_stack([numbers.read(table.require(name))[0] for name in FACTOR_COLUMNS])
    features = simulate(factors, rates, tm, network, solver, threads)

    labels = {name: table.labels(name, name == id_name and bool(visit_name)) for name in (id_name, visit_name) if name}
    for note in table.notes:
        log.warning(note)
    failed = failures(factors, features)
    for row, reason in failed.items():
        who = "".join(f", {name} {values[row]}" for name, values in labels.items())
        log.warning("%s%s has no result: %s.", table.at(row), who, reason)
    if failed:
        log.warning("%d of %d records have no result.", len(failed), len(factors))
    if silent := int(np.isnan(features[:, 0]).sum()) - len(failed):
        log.warning("%d records never reach 10 nM of thrombin, so their lag time is empty.", silent)
    return pd.DataFrame(labels | dict(zip(FEATURES, features.T, strict=True)))
