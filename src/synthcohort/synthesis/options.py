"""What the user asks of a fit, checked before any file is read."""

from collections.abc import Sequence
from dataclasses import dataclass

from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.subgroups import Where
from synthcohort.errors import InputError
from synthcohort.generators.attention.multiplicity import check_share
from synthcohort.generators.base import Generator
from synthcohort.generators.pooled.copula import PooledCopula
from synthcohort.generators.registry import generator_class
from synthcohort.mechanism.file import MechanismSource


@dataclass(frozen=True)
class FitOptions:
    """The settings of `Synthesizer` that bear on the fit. Its docstring describes each."""

    method: str | Generator
    policy: DisclosurePolicy
    where: Where | None
    share: float
    privacy: float
    missing: str
    keep_gaps: bool
    long: bool
    keep_effects: Sequence[str] | None
    mechanism: MechanismSource | None

    def __post_init__(self) -> None:
        if self.missing not in ("impute", "drop"):
            raise InputError(f"'missing' must be impute or drop, not '{self.missing}'.")
        check_share(self.share)
        if self.is_pooled:
            return
        if self.mechanism is not None:
            raise InputError(
                "Only the method pooled can follow a mechanism. `evaluate` checks one on any method's output."
            )
        if self.policy.is_strict:
            raise InputError("Only the method pooled can keep to --min-patients. The others draw from whole patients.")

    @property
    def generator_type(self) -> type[Generator]:
        if isinstance(self.method, str):
            return generator_class(self.method)
        return type(self.method)

    @property
    def is_pooled(self) -> bool:
        return issubclass(self.generator_type, PooledCopula)

    @property
    def needs_complete_profiles(self) -> bool:
        """Whether the method needs all patients on one grid of visits, with their missing values imputed."""
        return not self.generator_type.takes_gaps
