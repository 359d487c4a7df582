"""Names and helpers that the stages share."""

from synthcohort.study.workflow import console
from synthcohort.study.workflow import warm
from synthcohort.study.workflow.catalogue import Catalogue
from synthcohort.study.workflow.config import PACKAGED
from synthcohort.study.workflow.index import write_index
from synthcohort.study.workflow.launch import call_python_by_name
from synthcohort.study.workflow.sources import sources

# Jobs run side by side, and a seed must give the same digits on any number of cores.
PREFIX = "set -euo pipefail; " + "".join(f"export {name}={count}; " for name, count in warm.ONE_THREAD.items())
shell.prefix(PREFIX)
call_python_by_name()

ENVIRONMENT = str(ROOT / "envs" / ("deep.yaml" if SETTINGS["deep"] else "study.yaml"))
CAPTION = str(ROOT / "workflow" / "report" / "caption.rst")
COHORT = "results/cohort/clean.json"
ORIGIN = "results/cohort/origin.json"
SIMULATED = "results/cohort/simulated_records.xlsx"
EXPORTED = "results/cohort/packaged_records.csv"

GIVEN = SETTINGS["records"]
RECORDS = SIMULATED if GIVEN is None else EXPORTED if GIVEN.startswith(PACKAGED) else GIVEN
CATALOGUE = Catalogue(ROOT / "workflow" / "catalogue", SETTINGS, RECORDS)
FIGURE_FILES = expand("results/figures/{name}.{kind}", name=CATALOGUE.figures, kind=["pdf", "png"])
TABLE_FILES = expand("results/tables/{name}.{kind}", name=CATALOGUE.tables, kind=["csv", "tex"])
PAPER_FILES = [path for path in FIGURE_FILES + TABLE_FILES if CATALOGUE.outputs[Path(path).stem]["title"]]

# What reading, cleaning and their checks depend on.
INTAKE = {
    key: SETTINGS[key]
    for key in "cohort reading max_missing traits labels cross_table featured subgroups plausibility coagulation".split()
} | {"held_out": {"train_size": SETTINGS["held_out"]["train_size"]}}


def code(script, *functions):
    """The last edited of the library files that a script and the catalogue's functions import.

    An edit to any of them makes it that one. Snakemake would look at every input of every waiting job at each step.
    """
    return sorted(sources(ROOT / "scripts" / script, *functions), key=os.path.getmtime)[-1:]


def threads_for(entry):
    """A second thread gains less than a second job, so it is used only where cores are to spare."""
    return lambda wildcards: entry.get("threads", 1) if (workflow.resource_settings.cores or 4) > 3 else 1


def start_run():
    """Check the records, shorten the log, and choose how local jobs start."""
    check_records()
    if not (workflow.output_settings.verbose or workflow.output_settings.printshellcmds):
        console.shorten(logger)
    if workflow.local_exec and os.name == "posix":
        same_python = not workflow.deployment_settings.deployment_method
        prefix = warm.job_prefix(SETTINGS["warm_start"] and same_python and len(workflow.dag) > 5)
        shell.prefix((PREFIX + prefix).replace("{", "{{").replace("}", "}}"))


def check_records():
    """Refuse records that cannot be used, before any job starts."""
    from synthcohort.study.workflow.intake import admit
    from synthcohort.study.workflow.intake import packaged_records

    with plain_errors():
        if GIVEN is not None:
            admit(GIVEN if RECORDS == GIVEN else packaged_records(GIVEN.removeprefix(PACKAGED)), INTAKE)
