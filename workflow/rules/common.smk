"""Names and helpers that the stages share."""

from synthcohort.study.workflow.catalogue import Catalogue
from synthcohort.study.workflow.config import AUTHORS
from synthcohort.study.workflow.config import PACKAGED
from synthcohort.study.workflow.index import write_index
from synthcohort.study.workflow.launch import call_python_by_name
from synthcohort.study.workflow.sources import sources

# Jobs run side by side, and a seed must give the same digits on any number of cores.
shell.prefix("set -euo pipefail; export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1; ")
call_python_by_name()

ENVIRONMENT = str(ROOT / "envs" / ("deep.yaml" if SETTINGS["deep"] else "study.yaml"))
CAPTION = str(ROOT / "workflow" / "report" / "caption.rst")
CLAIMS = str(ROOT / "workflow" / "claims.yaml")
COHORT = "results/cohort/clean.json"
ORIGIN = "results/cohort/origin.json"
SIMULATED = "results/cohort/simulated_records.xlsx"
EXPORTED = "results/cohort/packaged_records.csv"
RETRIEVED = "results/cohort/authors_records.xlsx"

GIVEN = SETTINGS["records"]
if GIVEN is None:
    RECORDS = SIMULATED
elif GIVEN == AUTHORS:
    RECORDS = RETRIEVED
elif GIVEN.startswith(PACKAGED):
    RECORDS = EXPORTED
else:
    RECORDS = GIVEN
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
    files = sources(ROOT / "scripts" / script if script else None, *functions)
    return [max(files, key=os.path.getmtime)]


def threads_for(entry):
    """A second thread gains less than a second job, so it is used only where cores are to spare."""
    return lambda wildcards: entry.get("threads", 1) if (workflow.resource_settings.cores or 4) > 3 else 1


def start_run():
    """Before any job: keep real results safe, and end in one message if the records cannot be had or used."""
    from synthcohort.study.workflow import authors
    from synthcohort.study.workflow import intake
    from synthcohort.study.workflow.set_aside import set_real_results_aside

    with plain_errors():
        if RECORDS == SIMULATED:
            set_real_results_aside(Path("results"), Path(ORIGIN), [Path(SIMULATED), Path("results/README.md")])
        elif RECORDS == RETRIEVED:
            intake.admit(RETRIEVED if os.path.exists(RETRIEVED) else authors.fetch(SETTINGS["authors"]), INTAKE)
        elif RECORDS == EXPORTED:
            intake.admit(intake.packaged_records(GIVEN.removeprefix(PACKAGED)), INTAKE)
        else:
            intake.admit(RECORDS, INTAKE)
