"""What the rules of the analyses, the sweep and the scorecard use to state their inputs and parameters."""

from synthcohort.schema import read_yaml
from synthcohort.paper.workflow import sweep as sweeps
from synthcohort.paper.workflow.analyses import Analyses
from synthcohort.paper.workflow.config import resolve
from synthcohort.paper.workflow.config import sweep_values

DEEP_ENVIRONMENT = str(ROOT / "envs" / "deep.yaml")
# The rate constants, for analyses that also report the mechanistic overlap where the cohort allows it.
RATES = ["results/analysis/rates.csv"] if SETTINGS["coagulation"] else []
# The settings that solving the coagulation model reads, and those that fitting it reads.
ODE_SETTINGS = ["coagulation", "calibration.network", "calibration.solver"]
FIT_SETTINGS = [*ODE_SETTINGS, "calibration.starts", "calibration.iterations"]
DRAW_LATENT_BASELINE = "paper.analyses.generation.latent:draw"


def calls(function, settings=(), options=None, also_code=()):
    """The params of a rule that calls `function(study, **options)`.

    The function sees the seed and those `settings` alone, so no other change of the config reruns it.
    `also_code` names what it imports by name, which the digest of its code would otherwise miss.
    """
    sources = [function, *also_code]
    return {
        "function": function,
        "options": options or {},
        "setting_keys": list(settings),
        "settings": part(SETTINGS, "seed", *sorted(settings)),
        "sources": sources,
        "code": code("scripts/analyse.py", *sources),
    }


def latent_baseline(method, generator):
    """The params of a rule that draws the cohort `method` from the class `generator`. Table S13 scores each of these."""
    options = {"method": method, "generator": generator}
    return calls(DRAW_LATENT_BASELINE, ["sa.variance", "patients"], options, also_code=[generator])


def latent_baseline_names():
    drawing = [each for each in workflow.rules if each.params.get("function") == DRAW_LATENT_BASELINE]
    return [each.params.options["method"] for each in drawing]


def read_analyses():
    """What the rules so far say of themselves. Call it once, after the last stage."""
    # `use rule` does not inherit `localrule`, and a cluster must leave brief analyses to Snakemake's own process.
    workflow.localrules(*(each.name for each in workflow.rules if "own_process" in each.resources))
    return Analyses(workflow.rules, SETTINGS, RECORDS)


def refuse_template(wildcards):
    with plain_errors():
        raise InputError("That rule is a template for others. Choose another from `snakemake --list-rules`.")


def sweep_point_settings(wildcards):
    """The seed and the settings of SA that the path of a point names."""
    with plain_errors():
        return {key: sweep_values(key, wildcards[name], ROOT)[0] for name, key in sweeps.WILDCARDS.items()}


def rerun_input(group):
    """What a group's reruns hold fixed."""
    fixed = ANALYSES.held_fixed(group)
    records = fixed.pop("records", [])
    return {"cohort": COHORT, "origin": ORIGIN, "records": records, "products": list(fixed.values())}


def rerun_params(group, script="scripts/rerun.py"):
    plan = ANALYSES.rerun_plan(group)
    keys = {key for each in plan for key in each.setting_keys}
    return {
        "code": code(script, *(source for each in plan for source in each.sources)),
        "functions": [each.call for each in plan],
        "with_constants": [each.call for each in ANALYSES.with_constants(group)],
        "settings": part(SETTINGS, "seed", *sorted(keys), f"scorecard.reruns.{group}"),
        "reruns": SETTINGS["scorecard"]["reruns"][group],
    }


def compare_samplers_params(group):
    params = rerun_params(group, "scripts/compare_samplers.py")
    params["settings"]["scorecard"]["sampler_reruns"] = SETTINGS["scorecard"]["sampler_reruns"]
    params["reruns"] = min(params["reruns"], SETTINGS["scorecard"]["sampler_reruns"])
    params["analysis_of"] = {table: each.name for each in ANALYSES.rerun_plan(group) for table in each.tables}
    return params


def turned_off_tables(published_file):
    """The tables of published numbers that this config leaves out, or cuts short."""
    from synthcohort.paper.scorecard.verdicts import entries as published_numbers  # a slow import

    blocks = read_yaml(ROOT / published_file)["blocks"]
    published = {number.address[0] for number in published_numbers(blocks) if not number.no_data}
    return ANALYSES.turned_off(resolve({"deep": True}, ROOT), published)
