"""The Mechanism type: a model, and how its quantities meet a table's columns. docs/mechanisms.md gives its keys."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

Summary = Literal["auc", "max", "time_of_max", "final"]
ErrorForm = Literal["additive", "proportional", "combined", "log"]


@dataclass(frozen=True)
class RowFilter:
    """The rows in which a column has a level."""

    column: str
    level: str
    number: float = 0.0  # that stands for the level in a `Table`; it is known once the mechanism is matched to one


@dataclass(frozen=True)
class Input:
    """The quantity is `times` the column; or with no column, `times` itself. For doses, that much is added to it."""

    quantity: str
    column: str | None
    times: float
    levels: tuple[tuple[RowFilter, float], ...] = ()  # the number for each level, where the column is a category


@dataclass(frozen=True)
class Output:
    """In its `rows`, the column measures `times` the quantity, or `times` a summary of its curve."""

    column: str
    quantity: str
    times: float
    summary: Summary | None
    rows: tuple[RowFilter, ...] = ()
    limit: float | None = None  # of quantification; this and the next are found from the data if they are None
    error: ErrorForm | None = None

    @property
    def name(self) -> str:
        """For messages, since several outputs may share a column."""
        conditions = ", ".join(f"{own.column} {own.level}" for own in self.rows)
        return f"{self.column} ({conditions})" if conditions else self.column


@dataclass(frozen=True)
class DoseRoute:
    """The doses of some rows. One with a positive rate or duration is an infusion, and any other is instant."""

    amount: Input
    rows: tuple[RowFilter, ...] = ()
    rate: Input | None = None  # in the table's units of amount and time
    duration: Input | None = None


@dataclass(frozen=True)
class Mechanism:
    """With `until`, each row is an experiment. With `time`, each patient is a run."""

    name: str  # of the model's file, for messages
    sbml: str
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...]
    until: float | None = None
    time: str | None = None
    only_route: Input | None = None  # as release 0.4.0 saved its doses; use `doses`
    estimate: tuple[str, ...] = ()
    routes: tuple[DoseRoute, ...] = ()
    time_factor: float = 1.0  # from the table's unit of time to the model's
    nonmem: tuple[Input, ...] = ()  # the table's ADDL, II, SS and EVID, each with that name as its `quantity`
    ignore: tuple[str, ...] = ()  # dosing columns that are to play no part
    accept_misfit: bool = False  # whether to go on after a failed predictive check

    @property
    def doses(self) -> tuple[DoseRoute, ...]:
        return (DoseRoute(self.only_route),) if self.only_route else self.routes

    @property
    def measured(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(output.column for output in self.outputs))

    @property
    def given(self) -> tuple[str, ...]:
        """The columns of its inputs and doses, and those that choose rows."""
        of_doses = [own for route in self.doses for own in (route.amount, route.rate, route.duration) if own]
        filters = [own for route in self.doses for own in route.rows]
        filters += [own for output in self.outputs for own in output.rows]
        names = [own.column for own in (*self.inputs, *of_doses, *self.nonmem)] + [own.column for own in filters]
        return tuple(dict.fromkeys(filter(None, names)))

    def with_columns(self, new_number: Callable[[Input], Input], new_filter: Callable[[RowFilter], RowFilter]) -> Self:
        """With each column of numbers that it reads, and each choice of rows, passed through those functions."""

        def new_input(given: Input) -> Input:
            if not given.levels:
                return new_number(given) if given.column else given
            levels = tuple((new_filter(rows), value) for rows, value in given.levels)
            return replace(given, column=levels[0][0].column, levels=levels)

        def new_route(route: DoseRoute) -> DoseRoute:
            rate, duration = (new_input(own) if own else None for own in (route.rate, route.duration))
            return DoseRoute(new_input(route.amount), tuple(map(new_filter, route.rows)), rate, duration)

        return replace(
            self,
            inputs=tuple(map(new_input, self.inputs)),
            outputs=tuple(replace(own, rows=tuple(map(new_filter, own.rows))) for own in self.outputs),
            routes=tuple(map(new_route, self.routes)),
            nonmem=tuple(map(new_input, self.nonmem)),
        )
