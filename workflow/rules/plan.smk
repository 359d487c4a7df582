"""Asking Snakemake which of the results it would make again."""

from snakemake.dag import DAG
from snakemake.io import IOFile

from synthcohort.paper.workflow import staleness


def sort_results():
    """The files in results/ that a rule makes, and those that Snakemake once made and no rule makes now."""
    fixed = {str(path) for each in workflow.rules if not each.has_wildcards() for path in each.output}
    patterns = [path for each in workflow.rules if each.has_wildcards() for path in each.output]
    # Every run writes the provenance afresh, and no result comes from the records of another source.
    left_out = {*rules.provenance.output, *({SIMULATED, EXPORTED, RETRIEVED} - {RECORDS})}
    any_rule = workflow.get_rule("all")

    made, abandoned = [], []
    for path in sorted(file.as_posix() for file in Path("results").rglob("[!.]*") if file.is_file()):
        if path in left_out:
            continue
        if path in fixed or any(pattern.match(path) for pattern in patterns):
            made.append(path)
        elif workflow.persistence.metadata(IOFile(path, rule=any_rule)):
            abandoned.append(path)
    return made, abandoned


def plan_for(files):
    """What `snakemake --dry-run FILES` works out, with this run's settings."""
    plan = DAG(
        workflow, workflow.rules, targetfiles=set(files), targetrules=set(), priorityfiles=set(), priorityrules=set()
    )
    workflow.async_run(plan.init())
    return plan


def cannot_be_planned(files):
    """Those of the files that no chain of rules leads to, such as a sweep's point whose setting is gone."""
    try:
        plan_for(files)
    except Exception:  # Snakemake's errors share no narrower class
        if len(files) == 1:
            return files
        half = len(files) // 2
        return cannot_be_planned(files[:half]) + cannot_be_planned(files[half:])
    return []


def plan_all_results():
    """Snakemake's plan for every result that exists, whatever this run's targets are; and why each stale one is."""
    made, abandoned = sort_results()
    try:
        plan = plan_for(made)
    except Exception:
        abandoned += cannot_be_planned(made)
        plan = plan_for(set(made) - set(abandoned))
    return plan, staleness.stale_outputs(plan) | dict.fromkeys(abandoned, staleness.NO_RULE)
