"""The points of the target `sweep`, and the table that stacks them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from synthcohort.paper.workflow.origin import Origin
from synthcohort.storage import read_csv, write_csv

# The setting for which each wildcard of a point's path stands.
WILDCARDS = {
    "seed": "seed",
    "variance": "sa.variance",
    "beta": "sa.beta",
    "alpha": "sa.alpha",
    "steps": "sa.steps",
    "sampler": "sa.sampler",
}
_REAL_VALUED = ("sa.variance", "sa.beta", "sa.alpha")
_DEFAULT_SEEDS = 5  # enough to show the Monte Carlo spread, in under a minute


def grid(settings: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The values of the seed and of each `sa` setting. One that is not swept keeps the study's own value."""
    own = {"seed": [settings["seed"]]} | {f"sa.{name}": [value] for name, value in settings["sa"].items()}
    swept = settings["sweep"] or {"seed": [settings["seed"] + step for step in range(_DEFAULT_SEEDS)]}
    return own | swept


def _spelling(key: str, value: Any) -> str:
    """One spelling for each value, so that 2 and 2.0 are the same point."""
    if value is None:
        return "null"
    if key in _REAL_VALUED:
        return repr(float(value)).removesuffix(".0")
    return value if isinstance(value, str) else str(int(value))


def wildcard_values(values: Mapping[str, list[Any]]) -> dict[str, list[str]]:
    """A grid as the wildcards of its points' paths."""
    return {name: [_spelling(key, value) for value in values[key]] for name, key in WILDCARDS.items()}


def write_table(job: Any) -> None:
    table = pd.concat([read_csv(path) for path in job.input.points])
    mark = Origin.load(job.input.origin).mark
    write_csv(table.assign(cohort=mark) if mark else table, job.output.csv)
