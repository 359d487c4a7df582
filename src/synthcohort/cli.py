"""The command line. Each command imports its own numerics, so that --help answers at once."""

import io
import logging
import os
import shlex
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from synthcohort import __version__, progress
from synthcohort.cli_options import (
    Bom,
    Config,
    Count,
    Folder,
    Id,
    Layout,
    MadeUpTerms,
    Mechanism,
    MinPatients,
    Models,
    Records,
    SameFormat,
    Seed,
    Sheet,
    ShowPatients,
    Table,
    Verbose,
    Visit,
    Where,
    with_settings,
)
from synthcohort.console import LineFormatter, brief, printable
from synthcohort.errors import InputError
from synthcohort.garbage import collect_seldom
from synthcohort.generators.registry import generator_class

if TYPE_CHECKING:
    from synthcohort.synthesis.synthesizer import Synthesizer

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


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
    model.write(output, n, seed, bom, partial(progress.track, description="Writing"))


def _say_what_was_written(model: "Synthesizer", output: Path, n: int) -> None:
    from synthcohort.synthesis.design import advice

    print(f"Wrote {n:,} synthetic patients to {output}.")
    print(advice(model.design_changes_, model.support_.patients if model.support_ else None))


def _say_what_was_reported(output: Path) -> None:
    print(f"Wrote {output / 'report.html'} and {output / 'metrics.json'}.")
    print(f"{output / 'statement.html'} is one page for whoever decides on sharing.")


def _say_what_is_next(records: list[Path], output: Path, settings: dict[str, Any], more: list[str]) -> None:
    """The command that checks the output, with the options that say how to read the study."""
    words = ["synthcohort", "evaluate", records[0] if len(records) == 1 else "FOLDER_OF_THE_RECORDS", output]
    words += ["-o", "evaluation"]
    for name in ("id", "visit", "sheet", "layout", "config", "mechanism", "min_patients"):
        if settings[name] is not None:
            words += [f"--{name.replace('_', '-')}", settings[name]]
    words += more
    print(f"Next, check it: {printable(shlex.join(map(str, words)))}")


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
    verbose: Verbose = False,
) -> None:
    """Write a study of the real size that gives the real answers."""
    from synthcohort.replicas.making import make_replica
    from synthcohort.synthesis.inputs import files_read

    _check_output(output, False, *records, *files_read(config=config, mechanism=mechanism))
    settings: dict[str, Any] = {"id": id, "visit": visit, "sheet": sheet, "layout": layout, "config": config}
    settings |= {"min_patients": min_patients, "mechanism": mechanism, "made_up_terms": made_up_terms}
    with brief(verbose):
        made = make_replica(records, output, models, seed, **settings)
        for comparison in made.comparisons:
            print(*map(printable, comparison.lines()), sep="\n", flush=True)
        for warning in made.warnings:
            logging.getLogger("synthcohort").warning("%s", warning)
    print(f"Wrote a replica of {made.n_patients:,} synthetic patients to {output}.")
    if not made.comparisons:
        print("No analysis was matched or checked. Name yours with --model.")
    of_models = [word for model in models or [] for word in ("--model", model)]
    _say_what_is_next(records, output, settings, ["--replica", *of_models])


@app.command()
@with_settings
def generate(
    records: Records,
    output: Table,
    n: Count = 100,
    seed: Seed = 42,
    bom: Bom = False,
    same_format: SameFormat = False,
    made_up_terms: MadeUpTerms = False,
    verbose: Verbose = False,
    **settings: Any,
) -> None:
    """Write any number of synthetic patients."""
    from synthcohort.cohort.limits import check_draws
    from synthcohort.synthesis.inputs import files_read
    from synthcohort.synthesis.synthesizer import Synthesizer

    check_draws(n)
    _check_output(output, bom, *records, *files_read(config=settings["config"], mechanism=settings["mechanism"]))
    model = Synthesizer(random_state=seed, same_format=same_format, made_up_terms=made_up_terms, **settings)
    with brief(verbose):
        _write(model.fit(records), output, n, seed, bom)
    _say_what_was_written(model, output, n)
    _say_what_is_next(records, output, settings, [])


@app.command()
def evaluate(
    real: Annotated[Path, typer.Argument(help="The real records: a file, or a folder of tables.")],
    synthetic: Annotated[Path, typer.Argument(help="Synthetic records from any tool.")],
    output: Folder,
    models: Models = None,
    replica: Annotated[
        bool, typer.Option("--replica", help="Say in the note and the statement that it is one.")
    ] = False,
    id: Id = None,
    visit: Visit = None,
    sheet: Sheet = None,
    layout: Layout = None,
    config: Config = None,
    holdout: Annotated[
        Path | None, typer.Option(metavar="RECORDS", help="Real patients that the generator did not see.")
    ] = None,
    show_patients: ShowPatients = False,
    mechanism: Mechanism = None,
    min_patients: MinPatients = None,
) -> None:
    """Say whether a synthetic study is valid, useful and a risk."""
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
        replica=replica,
    )
    _say_what_was_reported(output)
    print(f"Send {output / 'note.txt'} with the table.")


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
    print(*map(printable, summary(description)), sep="\n")
    print(f"Wrote the description to {output}." if output else "With -o study.yaml, all of it is written, to edit.")


@app.command()
def example(
    output: Table,
    sdtm: Annotated[bool, typer.Option("--sdtm", help="Write a folder of SDTM tables, with adverse events.")] = False,
) -> None:
    """Write a simulated trial, to try the other commands on."""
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
    """Fit models to a synthetic table, with honest intervals.

    They are as wide as the real study allows. It assumes that
    the table has the real study's missing values, dropout and shares of subgroups.
    """
    from synthcohort.evaluation.analyse import analyse
    from synthcohort.tables.formats.files import write_file

    if output:
        _check_output(output, False, *synthetic, config)
    terms = analyse(synthetic, models, real_patients, id=id, visit=visit, sheet=sheet, layout=layout, config=config)
    for model, rows in terms.groupby("model", sort=False):
        text = rows.drop(columns="model").to_string(index=False, float_format="{:.4g}".format)
        print(printable(str(model)), *map(printable, text.splitlines()), sep="\n")
    if output:
        write_file([terms], output)


@app.command()
@with_settings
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
    """Test whether the output shows who took part.

    It refits generate's settings to parts of the study, and writes evaluate's report.
    """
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
    _say_what_was_reported(output)


@app.command()
@with_settings
def fit(
    records: Records,
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file to write.")],
    seed: Seed = 42,
    verbose: Verbose = False,
    **settings: Any,
) -> None:
    """Save a model for `sample` to draw from. It holds no id and no patient's profile."""
    from synthcohort.storage import refuse_overwrite, refuse_unwritable
    from synthcohort.synthesis.inputs import files_read
    from synthcohort.synthesis.methods import check_can_be_saved
    from synthcohort.synthesis.synthesizer import Synthesizer

    refuse_overwrite(output, *files_read(records, config=settings["config"], mechanism=settings["mechanism"]))
    refuse_unwritable(output)
    check_can_be_saved(generator_class(settings["method"]))
    with brief(verbose):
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
    _say_what_was_written(loaded, output, n)


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def study(
    context: typer.Context,
    records: Annotated[
        Path | None, typer.Option(help="A file, or 'authors'. By default, the simulated cohort.")
    ] = None,
    directory: Annotated[Path, typer.Option(help="The folder in which results/ is written.")] = Path(),
) -> None:
    """Run the paper's whole study. Other arguments go to Snakemake."""
    from synthcohort.paper.workflow.launch import run_study

    raise typer.Exit(run_study(records, directory, context.args))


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


def main() -> None:
    collect_seldom()
    log = logging.getLogger("synthcohort")
    handler = logging.StreamHandler()
    handler.setFormatter(LineFormatter())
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
