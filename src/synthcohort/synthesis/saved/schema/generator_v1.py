"""The stored form of the generator that release 0.2.0 fitted: a margin for each cell of a patient's grid."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from synthcohort.generators import pooled_v1
from synthcohort.synthesis.saved.schema.fields import (
    Count,
    Cube,
    FlagVector,
    Matrix,
    Positions,
    Record,
    Vector,
    require,
)

_BEND_KNOTS = len(pooled_v1.BEND_KNOTS)


class Choices(Record):
    stores = pooled_v1.Choices
    source: Positions
    nominal: Positions
    levels: tuple[Vector, ...]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(len(self.nominal) == len(self.levels), "each nominal column must have its levels")
        widths = [np.sum(self.source == column) + 1 for column in self.nominal]
        require(widths == list(map(len, self.levels)), "a nominal column must have one choice fewer than levels")
        return self


class Margins(Record):
    stores = pooled_v1.Margins
    left: Matrix
    right: Matrix
    count: Positions

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        bins, cells = self.left.shape
        require(self.right.shape == (bins, cells) and len(self.count) == cells, "the edges and counts differ in size")
        require(np.all((self.count >= 1) & (self.count <= bins)), "a count of bins is out of range")
        return self


class Block(Record):
    stores = pooled_v1.Block
    assays: Positions
    level: Matrix
    change: Matrix | None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        roots = [root for root in (self.level, self.change) if root is not None]
        require(all(root.shape == (len(self.assays),) * 2 for root in roots), "a matrix does not fit its assays")
        return self


class Dependence(Record):
    stores = pooled_v1.Dependence
    serial: Cube
    loadings: Matrix
    blocks: tuple[Block, ...]
    whole: Matrix | None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        assays, visits, again = self.serial.shape
        require(assays > 0 and visits == again > 0, "the serial matrices are not square")
        require(self.loadings.shape[1] == assays, "the loadings do not fit the assays")
        covered = sorted(assay for block in self.blocks for assay in block.assays)
        require(covered == list(range(assays)), "the blocks do not hold each assay once")
        require(self.whole is None or self.whole.shape == (assays * visits,) * 2, "the whole matrix has another size")
        return self


class Effects(Record):
    stores = pooled_v1.Effects
    traits: Positions
    slopes: Matrix
    sd: Vector
    bent: Positions
    bends: Matrix

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(self.slopes.shape == (len(self.traits), len(self.sd)), "the slopes do not fit the traits and cells")
        require(self.bends.shape == (_BEND_KNOTS, len(self.bent)), "the bends do not fit their cells")
        require(np.all(self.bent < len(self.sd)), "a bent cell is out of range")
        return self


def _check_sizes(part: "Traits | Courses") -> None:
    assays, visits, _ = part.dependence.serial.shape
    require(len(part.choices.source) == assays, "the choices do not fit the assays")
    require(len(part.margins.count) == assays * visits, "the margins do not fit the assays and visits")


class Traits(Record):
    stores = pooled_v1.Traits
    choices: Choices
    margins: Margins
    dependence: Dependence
    bin_scores: Matrix

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _check_sizes(self)
        require(self.bin_scores.shape == self.margins.left.shape, "each bin must have a score")
        return self


class Courses(Record):
    stores = pooled_v1.Courses
    choices: Choices
    margins: Margins
    dependence: Dependence
    effects: Effects

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _check_sizes(self)
        require(len(self.effects.sd) == len(self.margins.count), "the effects do not fit the margins")
        return self


class CellCopula(Record):
    stores = pooled_v1.Model
    type: Literal["cell copula"] = "cell copula"
    visits: Count
    fixed: FlagVector
    traits: Traits | None
    courses: Courses | None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for part, columns in ((self.traits, self.fixed), (self.courses, ~self.fixed)):
            modelled = np.unique(part.choices.source).tolist() if part else []
            require(modelled == list(range(columns.sum())), "the traits and courses do not hold each column once")
        require(not self.courses or self.courses.dependence.serial.shape[1] == self.visits, "the visits differ")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """The visits and columns of a drawn patient."""
        return self.visits, len(self.fixed)
