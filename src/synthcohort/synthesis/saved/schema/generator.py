"""The stored form of the generator's stages of numbers and categories. docs/model.md says what each part means."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from synthcohort.generators.pooled import (
    association,
    categories,
    covariates,
    effects,
    kernel,
    maps,
    numbers,
    serial,
    timeline,
)
from synthcohort.synthesis.saved.schema.fields import (
    Count,
    Cube,
    Finite,
    Flag,
    Matrix,
    Positions,
    RealMatrix,
    Record,
    Vector,
    require,
)

_MOST_KNOTS = 5000  # of time; each has a row and a column in some matrix


class Timeline(Record):
    stores = timeline.Timeline
    knots: Vector

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(0 < len(self.knots) <= _MOST_KNOTS and np.all(np.diff(self.knots) > 0), "the times do not increase")
        return self

    @property
    def n_terms(self) -> int:
        return timeline.Timeline(self.knots).n_terms


class Covariate(Record):
    stores = covariates.Covariate
    column: Count
    level: Finite | None
    varies: Flag
    so_far: Flag
    logarithm: Flag
    among: tuple[Count, Finite] | None
    elapsed: Flag
    row: Count | None
    centre: Finite
    scale: Annotated[Finite, Field(gt=0)]


class Terms(Record):
    stores = effects.Terms
    covariates: tuple[Covariate, ...]
    covariate: Positions
    degree: Positions

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(len(self.covariate) == len(self.degree), "each term must have a covariate and a degree")
        require(np.all(self.covariate < len(self.covariates)), "a term's covariate is out of range")
        return self


class Map(Record):
    stores = maps.Map
    latent: Vector
    values: Vector

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(len(self.latent) == len(self.values) > 0, "each knot must have a latent value and a value")
        require(np.all(np.diff(self.latent) >= 0), "the knots are out of order")
        return self


class AtVisits(Record):
    stores = serial.AtVisits
    type: Literal["at visits"] = "at visits"
    sd: Matrix
    root: Cube

    def fits(self, n_assays: int, n_visits: int) -> bool:
        return bool(self.sd.shape == (n_assays, n_visits) and self.root.shape == (n_assays, n_visits, n_visits))


class AtAnyTime(Record):
    stores = serial.AtAnyTime
    type: Literal["at any time"] = "at any time"
    variance: Matrix
    weights: Matrix

    def fits(self, n_assays: int, n_visits: int) -> bool:
        shaped = len(self.variance) == n_assays and self.weights.shape == (n_assays, kernel.N_COMPONENTS)
        return bool(shaped and np.all(self.variance >= 0) and np.all(self.weights >= 0))


class AssayBlock(Record):
    stores = association.Block
    assays: Positions
    level: Matrix
    change: Matrix | None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        roots = [root for root in (self.level, self.change) if root is not None]
        require(all(root.shape == (len(self.assays),) * 2 for root in roots), "a matrix does not fit its assays")
        return self


class Association(Record):
    stores = association.Association
    loadings: Matrix
    blocks: tuple[AssayBlock, ...]
    profile: Matrix | None

    def fits(self, n_assays: int, n_visits: int) -> bool:
        if self.loadings.shape[1] != n_assays:
            return False
        if self.profile is not None:
            return bool(self.profile.shape == (n_assays * n_visits,) * 2)
        return sorted(assay for block in self.blocks for assay in block.assays) == list(range(n_assays))


class Numbers(Record):
    stores = numbers.Numbers
    type: Literal["numbers"] = "numbers"
    columns: Positions
    timeline: Timeline
    terms: Terms
    coefficients: Matrix
    serial: Annotated[AtVisits | AtAnyTime, Field(discriminator="type")]
    association: Association
    maps: tuple[Map, ...]
    constants: RealMatrix

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        n_assays, n_visits = self.constants.shape
        require(len(self.columns) == len(self.maps) == n_assays > 0, "each assay must have a column and a map")
        n_coefficients = len(self.timeline.knots) + len(self.terms.degree)
        require(self.coefficients.shape == (n_assays, n_coefficients), "the coefficients do not fit the terms")
        require(self.serial.fits(n_assays, n_visits), "the serial part does not fit the assays and visits")
        require(self.association.fits(n_assays, n_visits), "the association does not fit the assays")
        require(np.all(self.terms.degree < self.timeline.n_terms), "a term's degree is out of range")
        return self

    @property
    def drawn(self) -> list[int]:
        return list(self.columns)


class Category(Record):
    stores = categories.Category
    type: Literal["category"] = "category"
    column: Count
    levels: Vector
    timeline: Timeline
    terms: Terms
    coefficients: Matrix
    transitions: Matrix
    by_visit: Matrix

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        n_levels = len(self.levels)
        n_predictors = self.timeline.n_terms + len(self.terms.degree)
        require(n_levels and self.coefficients.shape == (n_predictors, n_levels), "the coefficients do not fit")
        require(np.all(self.terms.degree < self.timeline.n_terms), "a term's degree is out of range")
        require(self.transitions.shape == (1 + 2 * n_levels, n_levels), "the transitions do not fit the levels")
        require(self.by_visit.shape[1] == n_levels, "the visits' terms do not fit the levels")
        return self

    @property
    def drawn(self) -> list[int]:
        return [self.column]


Stage = Annotated[Numbers | Category, Field(discriminator="type")]
