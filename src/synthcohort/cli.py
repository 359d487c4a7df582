"""The command line. Each command imports its own numerics, so that --help answers at once."""

import inspect
import io
import logging
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from synthcohort import __version__, progress
from synthcohort.errors import InputError
from synthcohort.garbage import collect_seldom
from synthcohort.generators.registry import DEFAULT, GENERATORS, generator_class

if TYPE_CHECKING:
    from synthcohort.synthesis.synthesizer import Synthesizer

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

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


def _with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Put the shared options in place of a command's `**settings`, in the signature that Typer reads."""
    own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
    shared = inspect.signature(_settings).parameters.values()
    command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    command.__annotations__ |= _settings.__annotations__
    return command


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


def _check_output(output: Path, bom: bool, *inputs: Path | None) -> None:
    """Refuse an output that cannot be written, before any work is done."""
    from synthcohort.storage import refuse_overwrite, refuse_unwritable
    from synthcohort.tables.formats.files import format_to_write
    from synthcohort.tables.sources import files_of

    refuse_overwrite(output, *inputs, *files_of([path for path in inputs if path]))
    format_to_write(output, bom)
    refuse_unwritable(output, may_be_a_folder=not output.suffix or os.path.isdir(output))


def _write(model: "Synthesizer", output: Path, n: int, seed: int, bom: bool) -> None:
    from synthcohort.synthesis.design import advice

    model.write(output, n, seed, bom, partial(progress.track, description="Writing"))
    print(f"Wrote {n:,} synthetic patients to {output}.")
    print(advice(model.design_changes_, model.support_.patients if model.support_ else None))


@app.command()
def describe(
    records: Records,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The YAML file to write.")] = None,
    id: Id = None,
    visit: Visit = None,
    sheet: Sheet = None,
    layout: Layout = None,
    config: Config = None,
    grid: Annotated[bool, typer.Option("--grid", help="For a method other than pooled, or --missing drop.")] = False,
    min_patients: MinPatients = None,
) -> None:
    """Say how a study is read. Edit the file that -o writes, and pass it to any command with --config."""
    from synthcohort.guess.describe import describe, summary

    description = describe(
        records,
        output,
        id=id,
        visit=visit,
        sheet=sheet,
        layout=layout,
        config=config,
        grid=grid,
        min_patients=min_patients,
    )
    print(*map(_printable, summary(description)), sep="\n")
    print(f"Wrote the description to {output}." if output else "With -o study.yaml, all of it is written, to edit.")


@app.command()
@_with_settings
def generate(
    records: Records,
    output: Table,
    n: Count = 100,
    seed: Seed = 42,
    bom: Bom = False,
    same_format: SameFormat = False,
    made_up_terms: MadeUpTerms = False,
    **settings: Any,
) -> None:
    """Write synthetic patients in the input's own layout."""
    from synthcohort.cohort.limits import check_draws
    from synthcohort.synthesis.inputs import files_read
    from synthcohort.synthesis.synthesizer import Synthesizer

    check_draws(n)
    _check_output(output, bom, *records, *files_read(config=settings["config"], mechanism=settings["mechanism"]))
    model = Synthesizer(random_state=seed, same_format=same_format, made_up_terms=made_up_terms, **settings)
    _write(model.fit(records), output, n, seed, bom)


@app.command()
def replica(
    records: Records,
    output: Table,
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model", metavar="FORMULA", help='Match its estimates, as of "crp ~ arm * visit". May be repeated.'
        ),
    ] = None,
    seed: Seed = 42,
    id: Id = None,
    visit: Visit = None,
    sheet: Sheet = None,
    layout: Layout = None,
    config: Config = None,
    min_patients: MinPatients = None,
    mechanism: Mechanism = None,
    made_up_terms: MadeUpTerms = True,
) -> None:
    """Write a study of the real size and format, on which your analysis gives the real answers."""
    from synthcohort.replicas.making import make_replica
    from synthcohort.synthesis.inputs import files_read

    _check_output(output, False, *records, *files_read(config=config, mechanism=mechanism))
    made = make_replica(
        records,
        output,
        models,
        seed,
        id=id,
        visit=visit,
        sheet=sheet,
        layout=layout,
        config=config,
        min_patients=min_patients,
        mechanism=mechanism,
        made_up_terms=made_up_terms,
    )
    for comparison in made.comparisons:
        print(*map(_printable, comparison.lines()), sep="\n")
    for warning in made.warnings:
        logging.getLogger("synthcohort").warning("%s", warning)
    print(f"Wrote a replica of {made.n_patients:,} synthetic patients to {output}.")
    if not made.comparisons:
        print("No analysis was matched or checked. Name yours with --model.")


@app.command()
@_with_settings
def fit(
    records: Records,
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file to write.")],
    seed: Seed = 42,
    **settings: Any,
) -> None:
    """Save a model that holds no id and no patient's profile, for `sample` to draw from."""
    from synthcohort.storage import refuse_overwrite, refuse_unwritable
    from synthcohort.synthesis.inputs import files_read
    from synthcohort.synthesis.methods import check_can_be_saved
    from synthcohort.synthesis.synthesizer import Synthesizer

    refuse_overwrite(output, *files_read(records, config=settings["config"], mechanism=settings["mechanism"]))
    refuse_unwritable(output)
    check_can_be_saved(generator_class(settings["method"]))
    Synthesizer(random_state=seed, **settings).fit(records).save(output)
    print(
        f"Wrote the model to {output}. It reveals each column's distribution; read docs/privacy.md before sharing it."
    )


@app.command()
def sample(
    model: Annotated[Path, typer.Argument(help="A file that `fit` wrote.", show_default=False)],
    output: Table,
    n: Count = 100,
    seed: Seed = 42,
    where: Where = None,
    share: Annotated[float | None, typer.Option(help="The share that matches --where.", show_default="0.8")] = None,
    bom: Bom = False,
    same_format: SameFormat = False,
    made_up_terms: MadeUpTerms = False,
) -> None:
    """Write synthetic patients from a saved model."""
    from synthcohort.synthesis.synthesizer import Synthesizer

    _check_output(output, bom, model)
    loaded = Synthesizer.load(model).set_params(same_format=same_format, made_up_terms=made_up_terms)
    if where:
        loaded.set_params(where=where, share=0.8)
    _write(loaded if share is None else loaded.set_params(share=share), output, n, seed, bom)


@app.command()
def evaluate(
    real: Annotated[Path, typer.Argument(help="The real records: a file, or a folder of tables.")],
    synthetic: Annotated[Path, typer.Argument(help="Synthetic records from any tool.")],
    output: Folder,
    id: Id = None,
    visit: Visit = None,
    sheet: Sheet = None,
    layout: Layout = None,
    config: Config = None,
    holdout: Annotated[
        Path | None, typer.Option(metavar="RECORDS", help="Real patients that the generator did not see.")
    ] = None,
    models: Models = None,
    show_patients: ShowPatients = False,
    mechanism: Mechanism = None,
    min_patients: MinPatients = None,
) -> None:
    """Say whether synthetic records are valid, useful and safe to share. Writes metrics.json and report.html."""
    from synthcohort.evaluation import report

    report.evaluate(
        real,
        synthetic,
        output,
        id=id,
        visit=visit,
        sheet=sheet,
        config=config,
        holdout=holdout,
        layout=layout,
        models=models,
        show_patients=show_patients,
        mechanism=mechanism,
        min_patients=min_patients,
    )
    print(f"Wrote {output / 'report.html'} and {output / 'metrics.json'}.")
    print(f"Send {output / 'note.txt'} with the table.")


@app.command()
def analyse(
    synthetic: Records,
    models: Annotated[
        list[str], typer.Option("--model", metavar="FORMULA", help='As in "crp ~ arm * visit". May be repeated.')
    ],
    real_patients: Annotated[int, typer.Option(metavar="N", help="How many real patients the table was made from.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Also write the terms to this file.")] = None,
    id: Id = None,
    visit: Visit = None,
    sheet: Sheet = None,
    layout: Layout = None,
    config: Config = None,
) -> None:
    """Fit models to a synthetic table alone, with intervals as wide as the real study allows.

    It assumes that the table has the real study's missing values, dropout and shares of subgroups.
    """
    from synthcohort.evaluation.analyse import analyse
    from synthcohort.tables.formats.files import write_file

    if output:
        _check_output(output, False, *synthetic, config)
    terms = analyse(synthetic, models, real_patients, id=id, visit=visit, sheet=sheet, layout=layout, config=config)
    for model, rows in terms.groupby("model", sort=False):
        text = rows.drop(columns="model").to_string(index=False, float_format="{:.4g}".format)
        print(_printable(str(model)), *map(_printable, text.splitlines()), sep="\n")
    if output:
        write_file([terms], output)


@app.command()
@_with_settings
def audit(
    records: Records,
    output: Folder,
    n: Count = 100,
    splits: Annotated[int, typer.Option(help="How many times to refit on two thirds of the patients.")] = 10,
    seed: Seed = 42,
    models: Models = None,
    show_patients: ShowPatients = False,
    **settings: Any,
) -> None:
    """Judge generate's settings on patients that they never saw, with no holdout. Writes evaluate's report."""
    from synthcohort.evaluation.audit import audit

    audit(
        records,
        output,
        n=n,
        splits=splits,
        seed=seed,
        track=partial(progress.track, description="Refitting"),
        models=models,
        show_patients=show_patients,
        **settings,
    )
    print(f"Wrote {output / 'report.html'} and {output / 'metrics.json'}.")


@app.command()
def example(
    output: Table,
    sdtm: Annotated[bool, typer.Option("--sdtm", help="Write a folder of SDTM tables, with adverse events.")] = False,
) -> None:
    """Write a simulated trial of 60 patients, to try the other commands on."""
    from synthcohort.cohort.example import example_trial
    from synthcohort.cohort.example_study import example_study
    from synthcohort.cohort.form import Codebook
    from synthcohort.tables.formats.files import write_file, write_tables

    _check_output(output, False)
    if output.exists():
        raise InputError(f"{output} exists, and may hold real records. Remove it, or choose another name.")
    if sdtm:
        write_tables({name: (table, Codebook()) for name, table in example_study().items()}, output)
    else:
        write_file([example_trial()], output)
    print(f"Wrote a simulated trial to {output}.")


@app.command()
def thrombin(
    records: Annotated[Path, typer.Argument(help="A table of factor levels.", show_default=False)],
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
    from synthcohort.paper.coagulation.records import thrombin as simulate
    from synthcohort.tables.formats.files import write_file

    _check_output(output, False, records, config, Path(rates))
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
    write_file([table], output)
    print(f"Wrote {len(table):,} rows to {output}.")


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def study(
    context: typer.Context,
    records: Annotated[
        Path | None, typer.Option(help="A file, or 'authors'. By default, the simulated cohort.")
    ] = None,
    directory: Annotated[Path, typer.Option(help="The folder in which results/ is written.")] = Path(),
) -> None:
    """Run the whole study. Other arguments go to Snakemake."""
    from synthcohort.paper.workflow.launch import run_study

    raise typer.Exit(run_study(records, directory, context.args))


def _printable(text: str) -> str:
    """A control character from a user's file must not reach the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        label = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}.get(record.levelno, "")
        return label + _printable(record.getMessage())


def main() -> None:
    collect_seldom()
    log = logging.getLogger("synthcohort")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with progress.on_the_terminal():
            app(prog_name="synthcohort")
    except InputError as error:
        log.error(error)
        sys.exit(2)
    finally:
        log.removeHandler(handler)
