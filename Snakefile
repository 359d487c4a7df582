"""The synthcohort study: records -> cohort -> generators -> metrics -> tables -> figures -> report."""

import os
from pathlib import Path

from snakemake.utils import min_version

from synthcohort.paper.workflow.config import checked
from synthcohort.paper.workflow.config import overlays
from synthcohort.paper.workflow.config import plain_errors

min_version("9.27")

ROOT = Path(workflow.basedir)


configfile: ROOT / "config" / "config.yaml"


with plain_errors():
    for overlay in overlays(workflow.config_settings.overwrite_config, ROOT):

        configfile: overlay

    SETTINGS = checked(config, ROOT, workflow.config_settings.config_args)


report: "workflow/report/study.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/helpers.smk"
include: "workflow/rules/templates.smk"
# The stages of the paper's pipeline
include: "workflow/rules/preprocessing.smk"
include: "workflow/rules/sa_generation.smk"
include: "workflow/rules/baselines.smk"
include: "workflow/rules/ode_calibration.smk"
include: "workflow/rules/validation.smk"
include: "workflow/rules/baseline_comparisons.smk"
include: "workflow/rules/robustness.smk"
include: "workflow/rules/privacy.smk"
include: "workflow/rules/sampler_diagnostics.smk"
include: "workflow/rules/beyond_the_paper.smk"


ANALYSES = read_analyses()


# What is made of their results
include: "workflow/rules/outputs.smk"
include: "workflow/rules/scorecard.smk"
include: "workflow/rules/report.smk"
# Further targets
include: "workflow/rules/sweep.smk"
include: "workflow/rules/benchmark.smk"
include: "workflow/rules/phenobarbital.smk"
include: "workflow/rules/hooks.smk"


rule all:
    """Target, the default: every figure and table, the scorecard and the report."""
    default_target: True
    input:
        "results/report.html",
        "results/synthetic/evaluation/report.html",
        rules.provenance.output,
        FIGURE_FILES,
        TABLE_FILES,


rule paper:
    """The paper's own figures and tables."""
    input:
        PAPER_FILES,
