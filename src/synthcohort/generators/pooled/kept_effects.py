"""The effects that a user asks to leave unshrunk, each written "TRAIT" or "COLUMN ~ TRAIT"."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.errors import InputError, listing


class KeptEffect(NamedTuple):
    trait: str
    column: str | None  # None for all

    @property
    def text(self) -> str:
        return self.trait if self.column is None else f"{self.column} ~ {self.trait}"


def parse_effect(text: str, names: Collection[str]) -> KeptEffect:
    """`names` are the table's columns, which may themselves hold a tilde."""
    if not isinstance(text, str):
        raise InputError(f"An effect to keep is written 'TRAIT' or 'COLUMN ~ TRAIT', not {text!r}.")
    if text in names or "~" not in text:
        return KeptEffect(text if text in names else text.strip(), None)
    splits = [KeptEffect(text[at + 1 :].strip(), text[:at].strip()) for at, sign in enumerate(text) if sign == "~"]
    effect = max(splits, key=lambda split: (split.trait in names) + (split.column in names))
    if not (effect.trait and effect.column):
        raise InputError(f"An effect to keep is written 'TRAIT' or 'COLUMN ~ TRAIT', not '{text}'.")
    return effect


def group_sizes(trait: Floats, nominal: bool) -> dict[float, int]:
    """The patient count at each level of a baseline covariate, which has shape (patients, visits).

    A number of over two values has no groups.
    """
    once = np.fmax.reduce(trait, axis=1)
    levels, counts = np.unique_counts(once[~np.isnan(once)])
    return dict(zip(levels.tolist(), counts.tolist(), strict=True)) if nominal or len(levels) <= 2 else {}


def has_contrast(sizes: dict[float, int], policy: DisclosurePolicy) -> bool:
    """Whether a covariate has effects that could be kept: it is a number, or two of its groups are large enough."""
    return not sizes or sum(size >= policy.min_patients for size in sizes.values()) > 1


def refuse_small_group(effect: KeptEffect, sizes: dict[float, int], policy: DisclosurePolicy) -> None:
    """Raise an InputError unless the groups, whose patient counts are `sizes`, are several and all large enough."""
    if len(sizes) == 1:
        raise InputError(f"Cannot keep the effect '{effect.text}': all patients have the same '{effect.trait}'.")
    smallest = min(sizes.values(), default=policy.min_patients)
    if policy.is_rare(smallest):
        raise InputError(
            f"Cannot keep the effect '{effect.text}': a group of '{effect.trait}' has only {smallest} of the patients, "
            f"whose values it would give away. Merge it with another, so that each has {policy.min_patients} or more."
        )


def kept_columns(
    texts: Sequence[str], cohort: Cohort, fixed: Mask, nominal: Mask, policy: DisclosurePolicy
) -> dict[int, Ints]:
    """For each named covariate, the columns on which its effects are kept. All are positions among the variables."""
    kept: dict[int, Ints] = {}
    for text in [texts] if isinstance(texts, str) else texts:
        effect = parse_effect(text, cohort.assays)
        if unknown := [name for name in effect if name is not None and name not in cohort.assays]:
            raise InputError(f"Cannot keep the effect '{text}': the cohort has no assay {listing(unknown)}.")
        trait = cohort.assays.index(effect.trait)
        if not fixed[trait]:
            raise InputError(
                f"Cannot keep the effect '{text}': '{effect.trait}' changes between a patient's visits. "
                "Name a baseline covariate, such as the arm, after the tilde."
            )
        sizes = group_sizes(cohort.values[..., trait], nominal[trait])
        if not has_contrast(sizes, policy):
            refuse_small_group(effect, sizes, policy)
        columns = np.arange(len(fixed)) if effect.column is None else [cohort.assays.index(effect.column)]
        kept[trait] = np.union1d(kept.get(trait, columns), columns)
    return kept
