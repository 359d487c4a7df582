"""Analyses' products on disk."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from synthcohort.cohort.cohort import Cohort
from synthcohort.paper.analyses.context import Study
from synthcohort.paper.scorecard.numbers import numbers
from synthcohort.paper.workflow.analyses import products_in
from synthcohort.paper.workflow.functions import function
from synthcohort.storage import read_csv, write_csv


def open_study(job: Any) -> Study:
    """The Study of a Snakemake job, with the tables, cohorts and raw records that it needs."""
    settings = job.params.settings
    products: dict[str, Any] = {}
    for name, path in products_in(job.input).items():
        products[name] = Cohort.load(path) if path.endswith(".json") else read_csv(path)
    if job.input.get("records"):
        from synthcohort.guess.study import read_records  # a slow import that few analyses need

        products["records"] = read_records(job.input.records, settings["reading"])
    return Study(Cohort.load(job.input.cohort), settings, products, job.threads)


def save(products: Mapping[str, Any], paths: Mapping[str, str]) -> None:
    """A cohort is written as JSON for later rules, and as CSV for people."""
    for name, path in paths.items():
        if isinstance(product := products[name], Cohort):
            product.save(path)
            write_csv(product.to_frame(), Path(path).with_suffix(".csv"))
        else:
            write_csv(product, path)


def analyse(job: Any) -> None:
    """Run one rule's analysis, and write its products, and their numbers if the rule keeps those for the scorecard."""
    made = function(job.params.function, job.params.options)(open_study(job))
    save(made, products_in(job.output))
    if job.output.get("numbers"):
        write_csv(numbers(made), job.output.numbers)
