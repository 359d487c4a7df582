"""The stored model as a whole, and the checks that span its parts."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator, with_config
from typing_extensions import TypedDict

from synthcohort.arrays import Mask
from synthcohort.generators.pooled import copula
from synthcohort.synthesis import direct, gaps, lattices
from synthcohort.synthesis.saved.schema.fields import (
    Count,
    Finite,
    Flag,
    FlagCube,
    FlagMatrix,
    FlagVector,
    RealVector,
    Record,
    Share,
    Text,
    require,
)
from synthcohort.synthesis.saved.schema.follow_up import GapModel, Stages
from synthcohort.synthesis.saved.schema.generator_v1 import CellCopula
from synthcohort.synthesis.saved.schema.rules import Rules
from synthcohort.synthesis.saved.schema.table import Column, Form


@dataclass(frozen=True)
class Saved:
    """What a Synthesizer needs in order to draw."""

    settings: dict[str, Any]
    encoding: direct.DirectEncoding
    generator: copula.State
    gaps: gaps.GapModel | tuple[Mask, Mask] | None  # release 0.2.0 held the real patterns


@with_config(extra="forbid")
class Settings(TypedDict):
    where: tuple[Text, ...]
    share: Share
    privacy: Share
    keep_gaps: Flag
    long: Flag


class Lattice(Record):
    stores = lattices.Lattice
    column: Count
    step: Annotated[Finite, Field(gt=0)]
    dilution: Literal[0, 2, 3, 4, 5, 10]


class Encoding(Record):
    stores = direct.DirectEncoding
    form: Form
    rules: Rules
    viewed: tuple[Column, ...]
    free: Annotated[tuple[Column, ...], Field(min_length=1)]
    unused: tuple[Column, ...]
    measured: FlagMatrix
    positive: FlagVector
    lattices: tuple[Lattice, ...] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = [column.name for column in self.form.columns]
        require([column.name for column in self.viewed] == names, "the rules' columns are not the table's")
        require(self.measured.shape == (len(self.form.visits), len(names)), "'measured' does not fit the table")
        require(len(self.positive) == len(self.free), "'positive' does not fit the free columns")
        require(all(lattice.column < len(self.free) for lattice in self.lattices), "a lattice has no column")
        return self


class Generator(Record):
    stores = copula.State
    model: Annotated[Stages | CellCopula, Field(discriminator="type")]
    visits: tuple[Text, ...]
    assays: tuple[Text, ...]
    pairs: tuple[tuple[Count, Count], ...]
    lower: RealVector
    upper: RealVector
    weighted: Literal[False]  # a Synthesizer draws a subgroup by its condition, and never by weights

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(self.model.shape == (len(self.visits), len(self.assays)), "the model does not fit its labels")
        require(len(self.lower) == len(self.upper) == len(self.assays), "the bounds do not fit the columns")
        require(all(max(pair) < len(self.assays) for pair in self.pairs), "an ordered column is out of range")
        return self


class Model(Record):
    stores = Saved
    settings: Settings
    encoding: Encoding
    generator: Generator
    gaps: GapModel | tuple[FlagCube, FlagMatrix] | None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        visits, columns = self.encoding.measured.shape
        require(self.generator.model.shape == (visits, len(self.encoding.free)), "the generator is of another table")
        if isinstance(self.gaps, GapModel):
            shape = len(self.gaps.timeline.knots), len(self.gaps.fixed)
            require(shape == (visits, columns), "the gaps do not fit the table")
        elif self.gaps:
            patterns = len(self.gaps[0])
            shapes = [(patterns, visits, columns), (patterns, visits)]
            require(patterns and [part.shape for part in self.gaps] == shapes, "the gaps do not fit the table")
        return self
