"""The effects that a user asks to keep, checked against her table and put in terms of the generator's columns."""

import logging
from collections.abc import Sequence

from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.limits import SMALL_GROUP
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError, listing
from synthcohort.generators.pooled.kept_effects import (
    KeptEffect,
    group_sizes,
    has_contrast,
    parse_effect,
    refuse_small_group,
)
from synthcohort.synthesis.direct import DirectEncoding

log = logging.getLogger(__name__)


def _sizes(records: Records, covariate: str) -> dict[float, int]:
    at = records.position(covariate)
    return group_sizes(records.table.values[..., at], nominal=bool(records.columns[at].levels))


def read_effects(texts: Sequence[str] | None, records: Records) -> list[KeptEffect]:
    """The effects under the table's own spelling of its columns."""
    effects = []
    for text in [texts] if isinstance(texts, str) else texts or ():
        given = parse_effect(text, records.table.assays)
        covariate = records.columns[records.position(given.trait)]
        column = None if given.column is None else records.columns[records.position(given.column)].name
        if not covariate.fixed and len(records.table.visits) > 1:
            raise InputError(
                f"Cannot keep the effect '{text}': '{covariate.name}' changes between a patient's visits. "
                "Write 'TRAIT' or 'COLUMN ~ TRAIT', where TRAIT is a baseline covariate, such as the arm."
            )
        if column == covariate.name:
            raise InputError(f"Cannot keep the effect '{text}': it names one column twice.")
        effects.append(KeptEffect(covariate.name, column))
        refuse_small_group(effects[-1], _sizes(records, covariate.name), records.policy)
    return effects


def warn_of_disclosure(effects: Sequence[KeptEffect], records: Records) -> None:
    for covariate in dict.fromkeys(effect.trait for effect in effects):
        columns = [effect.column for effect in effects if effect.trait == covariate]
        where = "every column" if None in columns else listing(map(str, columns))
        log.info("The effects of '%s' on %s are kept as observed, noise and all.", covariate, where)
        smallest = min(_sizes(records, covariate).values(), default=SMALL_GROUP)
        if smallest < SMALL_GROUP:
            log.warning(
                "The smallest group of '%s' has %d patients, and the output discloses their mean in %s. Whoever knows "
                "all but one of them can work out the last one's values.",
                covariate,
                smallest,
                where,
            )


def for_generator(
    effects: Sequence[KeptEffect], encoding: DirectEncoding, cohort: Cohort, policy: DisclosurePolicy
) -> list[str]:
    """The effects among the free columns, `cohort`'s. A column that rules compute stands for those it is made of."""
    free = {column.name: at for at, column in enumerate(encoding.free)}

    def can_act(name: str) -> bool:
        column = encoding.free[free[name]]
        sizes = group_sizes(cohort.values[..., free[name]], nominal=bool(column.levels))
        return (column.fixed or len(cohort.visits) == 1) and has_contrast(sizes, policy)

    texts = []
    for effect in effects:
        covariates = [effect.trait] if effect.trait in free else encoding.sources(effect.trait)
        columns: Sequence[str | None] = [None] if effect.column is None else encoding.sources(effect.column)
        texts += [KeptEffect(covariate, column).text for covariate in filter(can_act, covariates) for column in columns]
    return texts
