"""Names and helpers that the stages share."""

from synthcohort.study.workflow.catalogue import Catalogue
from synthcohort.study.workflow.config import PACKAGED
from synthcohort.study.workflow.launch import call_python_by_name
from synthcohort.study.workflow.sources import sources

# Jobs run side by side, and a seed must give the same digits on any number of cores.
ONE_THREAD = "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1; "
shell.prefix("set -euo pipefail; " + ONE_THREAD)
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

# What reading, cleaning and their checks depend on.
INTAKE = {
    key: SETTINGS[key]
    for key in "cohort reading max_missing traits labels cross_table featured subgroups plausibility coagulation".split()
} | {"held_out": {"train_size": SETTINGS["held_out"]["train_size"]}}


def code(script, *functions):
    """The library files that a script and the catalogue's functions import."""
    return sources(ROOT / "scripts" / script, *functions)


def check_records():
    """Refuse records that cannot be used, before any job starts."""
    from synthcohort.study.workflow.intake import admit
    from synthcohort.study.workflow.intake import packaged_records

    with plain_errors():
        if GIVEN is not None:
            admit(GIVEN if RECORDS == GIVEN else packaged_records(GIVEN.removeprefix(PACKAGED)), INTAKE)
