"""A model's real estimates beside the replica's."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Ints
from synthcohort.errors import listing
from synthcohort.replicas.models import ABSENT, ESTIMATE_TOLERANCE, STANDARD_ERROR_TOLERANCE, NamedModel


class ModelComparison(NamedTuple):
    name: str
    method: str
    terms: pd.DataFrame  # a row for each term

    @classmethod
    def of(cls, model: NamedModel, chosen: Ints) -> Self:
        """The model is fitted once more, to the replica as it is written."""
        found = model.fit_to_replica(chosen)
        errors = model.errors(found)
        rows = []
        for term, real in model.real.items():
            own = found.get(term, ABSENT)
            rows.append(
                {
                    "term": term,
                    "real": real.value,
                    "replica": own.value,
                    "real SE": real.standard_error,
                    "replica SE": own.standard_error,
                    "off by (SEs)": round((own.value - real.value) / model.scales[term], 2),
                    "reached": "yes" if np.all(np.abs(errors[term]) <= 1) else "no",
                }
            )
        return cls(model.name, model.method, pd.DataFrame(rows))

    def lines(self) -> list[str]:
        table = self.terms.to_string(index=False, float_format="{:.4g}".format, na_rep="")
        return [f"{self.name}: {self.method}", *table.splitlines()]

    def warning(self) -> str | None:
        missed = self.terms.term[self.terms.reached == "no"].tolist()
        if not missed:
            return None
        return (
            f"The replica does not reach {listing(missed, len(missed))} of the model '{self.name}': the estimate is "
            f"off by over {ESTIMATE_TOLERANCE} standard errors, or its standard error by over "
            f"{STANDARD_ERROR_TOLERANCE - 1:.0%}. Tell its readers, or try another seed or fewer terms."
        )
