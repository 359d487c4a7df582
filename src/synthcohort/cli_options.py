"""The arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from synthcohort.generators.registry import DEFAULT, GENERATORS

# --help lists these first, in this order.
_EVERYDAY = (
    "records",
    "output",
    "n",
    "keep_gaps",
    "models",
    "id",
    "visit",
    "config",
    "where",
    "share",
    "seed",
    "verbose",
)

Records = Annotated[
    list[Path],
    typer.Argument(
        help="A CSV, Excel, Parquet, Stata, SPSS or SAS file. Several, or a folder, are one study.", show_default=False
    ),
]
Table = Annotated[
    Path,
    typer.Option(
        "--output",
        "-o",
        help="A .csv, .tsv, .xlsx, .parquet, .dta, .sav or .xpt file; for several tables, .xlsx or a folder.",
    ),
]
Id = Annotated[str | None, typer.Option("--id", metavar="COL", help="The patient id column, or 'none'.")]
Visit = Annotated[str | None, typer.Option(metavar="COL", help="The visit column, or 'none'.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")]
Config = Annotated[
    Path | None, typer.Option(help="The study's description, as `describe` writes it, or any part of one.")
]
Folder = Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")]
Count = Annotated[int, typer.Option("-n", help="How many synthetic patients.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same file.")]
Method = Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(GENERATORS)}.")]
Where = Annotated[
    list[str] | None, typer.Option(metavar="COL=VALUE", help="Draw a subgroup; also <, <=, >, >=, !=. May be repeated.")
]
Share = Annotated[float, typer.Option(help="The share of the output that matches --where.")]
Privacy = Annotated[float, typer.Option(help="0 to 1: trades correlations for privacy. Not differential privacy.")]
Missing = Annotated[
    str, typer.Option(metavar="RULE", help="impute keeps incomplete patients; drop is the paper's rule.")
]
KeepGaps = Annotated[
    bool, typer.Option("--keep-gaps", help="Let patients drop out, miss visits and lack values, as the real ones do.")
]
KeepEffects = Annotated[
    list[str] | None,
    typer.Option(
        "--keep-effect", metavar="[COL ~] TRAIT", help="Keep a baseline covariate's effects unshrunk. May be repeated."
    ),
]
Long = Annotated[bool, typer.Option("--long", help="Write a row a visit, whatever the input's layout.")]
Layout = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="long, wide, results, transposed, samples or redcap.", show_default="detected"),
]
Bom = Annotated[bool, typer.Option("--bom", help="Start a CSV with the mark that lets Excel open letters such as γ.")]
SameFormat = Annotated[
    bool,
    typer.Option("--same-format", help="Keep the input's header, sheets, separator, word for missing and kind of id."),
]
MadeUpTerms = Annotated[bool, typer.Option(help="Write rare coded terms as TERM 017 and so on, and not as Other.")]
Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model", metavar="FORMULA", help='Fit it to both tables, as in "crp ~ arm * visit". May be repeated.'
    ),
]
Mechanism = Annotated[
    Path | None, typer.Option(metavar="FILE.yaml", help="A file that ties columns to an SBML or Antimony model.")
]
MinPatients = Annotated[
    int | None, typer.Option(metavar="K", help="Let nothing that is released rest on fewer patients.")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Print each column's kind, each rule and each warning.")]
ShowPatients = Annotated[
    bool, typer.Option("--show-patients", help="Draw single real patients too. The page must then not be shared.")
]


def _settings(
    method: Method = DEFAULT,
    id: Id = None,
    visit: Visit = None,
    where: Where = None,
    share: Share = 0.8,
    privacy: Privacy = 0.0,
    missing: Missing = "impute",
    keep_gaps: KeepGaps = False,
    keep_effects: KeepEffects = None,
    long: Long = False,
    sheet: Sheet = None,
    layout: Layout = None,
    config: Config = None,
    mechanism: Mechanism = None,
    min_patients: MinPatients = None,
) -> None:
    """The options that `generate`, `fit` and `audit` share, and pass to Synthesizer. Only the signature is used."""


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Put the shared options in place of a command's `**settings`, in the signature that Typer reads."""
    own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
    options = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *inspect.signature(_settings).parameters.values())]
    options.sort(key=lambda p: _EVERYDAY.index(p.name) if p.name in _EVERYDAY else len(_EVERYDAY))
    command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    command.__annotations__ |= _settings.__annotations__
    return command
