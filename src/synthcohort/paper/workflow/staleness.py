"""Which outputs are stale, and why, as read from a plan that Snakemake has made.

An output is stale if it exists and Snakemake would make it again. Nothing here decides that: it only puts
Snakemake's reasons in words. A `plan` is Snakemake's DAG, and a `job` is one of its jobs.
"""

import ast
import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from synthcohort.errors import listing

REMEDY = "synthcohort study --configfile results/provenance/config.yaml"
NO_RULE = "no rule makes it with the present settings, so delete it"
# Settings whose keys are the user's own. Each counts as one value, so that a key that is gone is a change.
_FREE_MAPS = ("reading", "visit_names", "assay_names", "featured", "plausibility", "coagulation")
_LONGEST_VALUE = 24  # characters, past which a setting is only said to have changed


def dotted(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """{'sa': {'steps': 5}} as {'sa.steps': 5}."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and key not in _FREE_MAPS:
            flat |= dotted(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _change(key: str, then: Any, now: Any) -> str:
    before, after = (json.dumps(value, ensure_ascii=False, default=str) for value in (then, now))
    if max(len(before), len(after)) > _LONGEST_VALUE:
        return f"'{key}' has changed"
    return f"'{key}' was {before}, and is now {after}"


def _changed_parameters(job: Any, change: Any) -> list[str]:
    """Snakemake's `change` holds the repr of each parameter that is gone or new, but not its name."""
    earlier: dict[str, Any] = {}
    for text in sorted(change.only_old):
        with suppress(ValueError, SyntaxError):
            value = ast.literal_eval(text)
            if isinstance(value, Mapping):
                earlier |= dotted(value)

    causes = []
    for name, value in job.params.items():
        if repr(value) not in change.only_new:
            continue
        present = dotted(value) if isinstance(value, Mapping) else {}
        keys = [key for key in present if key in earlier and earlier[key] != present[key]]
        if name == "code":
            causes.append("the code has changed")
        elif keys:
            causes += [_change(key, earlier[key], present[key]) for key in keys]
        else:
            causes.append(f"the rule's '{name}' changed")
    return causes or ["the rule's parameters have changed"]


def _own_cause(plan: Any, job: Any) -> str:
    """Empty if the job is to run only because another is."""
    reason = plan.reason(job)
    if reason.forced:  # which, unless the user asks for it, is how Snakemake redoes an interrupted job
        return "its job did not finish"
    # Snakemake's reason stops at a newer input, but a changed setting tells the user more.
    if change := plan.workflow.persistence.params_changed(job):
        return "; ".join(_changed_parameters(job, change))
    if updated := reason.updated_input - reason.updated_input_run:
        return f"{listing(sorted(map(str, updated)), 2)} changed since"
    if reason.updated_input_run:
        return ""
    return "; ".join(reason.get_names())


def stale_outputs(plan: Any) -> dict[str, str]:
    """Each existing file that the plan would make again, and why."""

    @cache
    def first_cause(job: Any) -> tuple[Any, str]:
        """The job, this one or one before it, at which the need to run starts, and its reason."""
        cause = _own_cause(plan, job)
        earlier = [other for other in plan.job_dependencies(job) if plan.needrun(other)]
        if cause or not earlier:
            return job, cause
        return first_cause(min(earlier, key=lambda other: other.rule.name))

    stale: dict[str, str] = {}
    for job in plan.needrun_jobs():
        source, cause = first_cause(job)
        if source is not job:
            cause = f"it depends on the rule {source.rule.name} ({cause})"
        stale |= {str(path): cause for path in job.output if Path(path).exists()}
    return dict(sorted(stale.items()))
