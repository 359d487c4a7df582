"""What an analysis is given, and the shapes that it returns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import scipy  # which loads a subpackage only when it is used

from synthcohort.arrays import Floats, Ints, Scaling
from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.attention.sa import StochasticAttention
from synthcohort.streams import stream

# A table with a named index is a summary, whose numbers the scorecard can look up.
Products = dict[str, pd.DataFrame | Cohort]
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Study:
    """The clean records, the settings, and the products of earlier analyses."""

    clean: Cohort
    settings: Mapping[str, Any]
    products: Mapping[str, Any]
    threads: int = 1
    repeat: int = 0  # above 0 in the scorecard's reruns under other seeds
    quick: bool = False  # draw from the exact mixture wherever the sampler is not the subject
    generator: type[StochasticAttention] = StochasticAttention  # or a negative control
    shared: dict[object, Any] = field(default_factory=dict)  # between a study and its reruns

    def patient_maximum(self, key: object, compute: Callable[[], T]) -> T:
        """A result that depends on the real patients alone, and so is the same in every rerun."""
        if key not in self.shared:
            self.shared[key] = compute()
        return self.shared[key]

    @cached_property
    def real(self) -> Cohort:
        """The complete patients, which every generator is fitted to."""
        return self.patient_maximum("real", self.clean.complete)

    @property
    def reference(self) -> Cohort:
        """The real records in those comparisons where the paper used every clean record."""
        return self.clean if self.settings["reference"] == "published" else self.real

    @property
    def size(self) -> int:
        return int(self.settings["patients"])

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.real.profiles)

    def z(self, cohort: Cohort) -> Floats:
        """Profiles as z-scores of the complete patients."""
        return self.scaling.apply(cohort.profiles)

    def rng(self, *labels: object) -> np.random.Generator:
        return stream(self.settings["seed"], self.repeat, *labels)

    def attention(self, **overrides: Any) -> StochasticAttention:
        """The paper's generator, with the config's settings."""
        quick = {"sampler": "exact"} if self.quick else {}
        return self.generator(**{**self.settings["sa"], **quick, **overrides})

    @cached_property
    def model(self) -> StochasticAttention:
        return self.attention().fit(self.real)

    @cached_property
    def transition(self) -> float:
        """beta*, the inverse temperature at the entropy transition. The model has it, unless sa.beta is set."""
        return self.model.beta_ if self.model.beta is None else self.attention(beta=None).fit(self.real).beta_

    def split(self, number: int) -> tuple[Ints, Ints]:
        """The training and the held-out patients of a numbered split: 15 and 8 of 23."""
        order = self.rng("split", number).permutation(len(self.real))
        members = max(round(0.65 * len(order)), 3)
        return np.sort(order[:members]), np.sort(order[members:])

    def featured(self, key: str, count: int) -> list[str]:
        """The assays that the config features in an output, or else the first ones."""
        return list(self.settings["featured"].get(key) or self.real.assays[:count])


def summary(rows: Iterable[Mapping[str, Any]], *keys: str) -> pd.DataFrame:
    """A summary table, indexed by the `keys` columns."""
    frame = pd.DataFrame(list(rows))
    return (frame if len(frame) else pd.DataFrame(columns=list(keys))).set_index(list(keys))


def quantities(values: Mapping[str, Any]) -> pd.DataFrame:
    """A summary table of single named numbers."""
    return summary(({"quantity": name, "value": value} for name, value in values.items()), "quantity")


def mean_interval(values: pd.Series) -> pd.Series:
    """The mean over repeats and its 95% interval. This is Monte Carlo error: the patients stay the same."""
    half = scipy.special.stdtrit(values.count() - 1, 0.975) * values.sem()
    return pd.Series({"mean": values.mean(), "low": values.mean() - half, "high": values.mean() + half})
