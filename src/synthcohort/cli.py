"""The command line. Each command imports its own numerics, so that --help answers at once."""

import io
import logging
import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from synthcohort import __version__
from synthcohort.errors import InputError
from synthcohort.generators.registry import DEFAULT, GENERATORS

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Records = Annotated[Path, typer.Argument(help="A CSV, TSV or Excel file.", show_default=False)]
Table = Annotated[Path, typer.Option("--output", "-o", help="The .csv or .tsv file to write.")]
Id = Annotated[str | None, typer.Option("--id", metavar="COL", help="The patient id column, or 'none'.")]
Visit = Annotated[str | None, typer.Option(metavar="COL", help="The visit column, or 'none'.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")]
Config = Annotated[Path | None, typer.Option(help="A YAML file that overrides what the reader guesses.")]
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
KeepGaps = Annotated[bool, typer.Option("--keep-gaps", help="Reproduce the input's patterns of gaps.")]
Long = Annotated[bool, typer.Option("--long", help="Write a row a visit, whatever the input's layout.")]

_SETTINGS = ("method", "id", "visit", "sheet", "config", "where", "share", "privacy", "missing", "keep_gaps", "long")


def _settings(options: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's options that Synthesizer takes."""
    return {name: options[name] for name in _SETTINGS}


def _progress() -> Progress:
    return Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


def _version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Synthetic patients from very small longitudinal cohorts."""


def _separator(output: Path, *inputs: Path | None) -> str:
    """The output's separator, once it is clear that the file may be written."""
    from synthcohort.storage import refuse_overwrite

    refuse_overwrite(output, *inputs)
    if output.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"Cannot write the workbook {output}. Name a .csv or .tsv file, which spreadsheets open.")
    return "\t" if output.suffix.lower() == ".tsv" else ","


@app.command()
def generate(
    records: Records,
    output: Table,
    n: Count = 100,
    seed: Seed = 42,
    method: Method = DEFAULT,
    id: Id = None,
    visit: Visit = None,
    where: Where = None,
    share: Share = 0.8,
    privacy: Privacy = 0.0,
    missing: Missing = "impute",
    keep_gaps: KeepGaps = False,
    long: Long = False,
    sheet: Sheet = None,
    config: Config = None,
) -> None:
    """Write synthetic patients under the input's own column names."""
    from synthcohort.cohort.limits import check_draws
    from synthcohort.storage import write_csv
    from synthcohort.synthesis.synthesizer import Synthesizer

    check_draws(n)
    separator = _separator(output, records, config)
    model = Synthesizer(
        method,
        id=id,
        visit=visit,
        sheet=sheet,
        config=config,
        where=where,
        share=share,
        privacy=privacy,
        missing=missing,
        keep_gaps=keep_gaps,
        long=long,
        random_state=seed,
    ).fit(records)
    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as progress:
        write_csv(
            progress.track(model.chunks(n, seed), total=model.count_chunks(n), description="Writing"),
            output,
            separator,
        )
    print(f"Wrote {n:,} synthetic patients to {output}.")


@app.command()
def evaluate(
    real: Annotated[Path, typer.Argument(help="The real records.")],
    synthetic: Annotated[Path, typer.Argument(help="Synthetic records from any tool.")],
    output: Folder,
    id: Id = None,
    visit: Visit = None,
    sheet: Sheet = None,
    config: Config = None,
    holdout: Annotated[
        Path | None, typer.Option(metavar="RECORDS", help="Real patients that the generator did not see.")
    ] = None,
) -> None:
    """Say whether synthetic records are valid, useful and safe to share. Writes metrics.json and report.html."""
    from synthcohort.evaluation import report

    report.evaluate(real, synthetic, output, id=id, visit=visit, sheet=sheet, config=config, holdout=holdout)
    print(f"Wrote {output / 'report.html'} and {output / 'metrics.json'}.")


@app.command()
def audit(
    records: Records,
    output: Folder,
    n: Count = 100,
    splits: Annotated[int, typer.Option(help="How many times to refit on two thirds of the patients.")] = 10,
    seed: Seed = 42,
    method: Method = DEFAULT,
    id: Id = None,
    visit: Visit = None,
    where: Where = None,
    share: Share = 0.8,
    privacy: Privacy = 0.0,
    missing: Missing = "impute",
    keep_gaps: KeepGaps = False,
    long: Long = False,
    sheet: Sheet = None,
    config: Config = None,
) -> None:
    """Judge generate's settings on patients that they never saw, with no holdout. Writes evaluate's report."""
    settings = _settings(locals())
    from synthcohort.evaluation.audit import audit

    with _progress() as progress:
        audit(
            records,
            output,
            n=n,
            splits=splits,
            seed=seed,
            track=partial(progress.track, description="Refitting"),
            **settings,
        )
    print(f"Wrote {output / 'report.html'} and {output / 'metrics.json'}.")


@app.command()
def thrombin(
    records: Records,
    output: Table,
    rates: Annotated[
        str, typer.Option(help="published, literature, or a CSV with the columns name and value.")
    ] = "published",
    tm: Annotated[float, typer.Option(metavar="NANOMOLAR", help="Thrombomodulin.")] = 0.0,
    network: Annotated[str, typer.Option(help="published or hockin.")] = "published",
    solver: Annotated[str, typer.Option(help="batched, or scipy for the reference.")] = "batched",
    threads: Annotated[
        int, typer.Option(min=1, help="Threads for the batched solver.", show_default="all")
    ] = os.cpu_count() or 1,
    id: Id = None,
    visit: Visit = None,
    sheet: Sheet = None,
    config: Config = None,
) -> None:
    """Simulate thrombin generation from each row's factor levels."""
    from synthcohort.coagulation.records import thrombin as simulate
    from synthcohort.storage import write_csv

    separator = _separator(output, records, config, Path(rates))
    table = simulate(
        records,
        rates=rates,
        tm=tm,
        network=network,
        solver=solver,
        threads=threads,
        id=id,
        visit=visit,
        sheet=sheet,
        config=config,
    )
    write_csv(table, output, separator)
    print(f"Wrote {len(table):,} rows to {output}.")


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def study(
    context: typer.Context,
    records: Annotated[Path | None, typer.Option(help="The records. By default, the simulated cohort.")] = None,
    directory: Annotated[Path, typer.Option(help="The folder in which results/ is written.")] = Path(),
) -> None:
    """Run the whole study. Other arguments go to Snakemake."""
    from synthcohort.study.workflow.launch import run_study

    raise typer.Exit(run_study(records, directory, context.args))


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # A control character from a user's file must not reach the terminal.
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in record.getMessage())
        return {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}.get(record.levelno, "") + text


def main() -> None:
    log, handler = logging.getLogger("synthcohort"), logging.StreamHandler()
    handler.setFormatter(_Formatter())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        app(prog_name="synthcohort")
    except InputError as error:
        log.error(error)
        sys.exit(2)
    finally:
        log.removeHandler(handler)
