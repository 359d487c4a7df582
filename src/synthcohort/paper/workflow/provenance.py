"""What the results were made from: the files of results/provenance/. None of them decides what is stale."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from synthcohort.paper.workflow import versions
from synthcohort.paper.workflow.config import AUTHORS, names_a_file
from synthcohort.paper.workflow.staleness import dotted
from synthcohort.storage import read_json, write_json, write_text

FORMAT_VERSION = 1
CONFIG, RUN = "results/provenance/config.yaml", "results/provenance/run.json"
LOGS, JOBS = Path("results/logs"), Path("results/provenance/rules")


def checksum(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def describe(settings: Mapping[str, Any], sha256: str | None) -> dict[str, Any]:
    """`sha256` is that of the records."""
    names = {None: "the simulated cohort", AUTHORS: "the authors' workbook"}
    return {
        "format_version": FORMAT_VERSION,
        "records": names.get(settings["records"]) or Path(settings["records"]).name,
        "sha256": sha256,
        "seed": settings["seed"],
        **versions.present(),
    }


def as_yaml(settings: Mapping[str, Any]) -> str:
    return yaml.safe_dump(dict(settings), allow_unicode=True, sort_keys=False)


def _record_of(job: Any) -> Path | None:
    """A job's record has the name of its log, which Snakemake keeps apart for each value of a wildcard."""
    if not job.output or not job.log or not Path(job.log[0]).is_relative_to(LOGS):
        return None
    return JOBS / Path(job.log[0]).relative_to(LOGS).with_suffix(".json")


def forget_jobs(jobs: Iterable[Any]) -> None:
    """Before they run, so that a run that is cut short leaves no record of an earlier job beside a new output."""
    for job in jobs:
        if record := _record_of(job):
            record.unlink(missing_ok=True)


def record_jobs(plan: Any) -> None:
    """Write down what made each output that Snakemake's `plan` finds up to date, unless that is already done."""
    checksum_of = cache(checksum)
    own_versions = cache(versions.save)

    @cache
    def settings_behind(job: Any) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        for earlier in plan.job_dependencies(job):
            settings |= settings_behind(earlier)
        return settings | dotted(job.params.get("settings", {}))

    for job in plan.jobs:
        record = _record_of(job)
        outputs = [Path(path) for path in job.output if Path(path).exists()]
        if record is None or record.exists() or plan.needrun(job) or not outputs:
            continue
        script_versions = versions.named_in(job.log[0])
        content = {
            "rule": job.rule.name,
            "outputs": list(map(str, job.output)),
            "inputs": {str(path): checksum_of(str(path)) for path in job.input if Path(path).is_file()},
            "settings": dict(sorted(settings_behind(job).items())),
            "code": job.params.get("code"),
            "finished": max(path.stat().st_mtime_ns for path in outputs),
            "environment": script_versions or own_versions(),
            "script": script_versions is not None,
            "format_version": FORMAT_VERSION,
        }
        write_json(content, record)


def _versions_of_jobs() -> dict[str, Any]:
    """Every environment that made a result, and as `python` and `packages` that of the latest script."""
    rules: dict[str, set[str]] = defaultdict(set)
    scripts = []
    for path in JOBS.glob("**/[!.]*.json"):
        with suppress(OSError, ValueError, KeyError, TypeError):  # a damaged record, or one of release 0.4.0
            record = read_json(path)
            if any(Path(output).exists() for output in record["outputs"]):
                rules[record["environment"]].add(record["rule"])
                if record["script"]:
                    scripts.append((record["finished"], record["environment"]))

    saved = {}
    for name in sorted(rules):
        with suppress(OSError, ValueError):
            saved[name] = read_json(versions.file_of(name))
    latest = saved.get(max(scripts)[1], {}) if scripts else {}
    return latest | {"environments": [{"rules": sorted(rules[name]), **saved[name]} for name in saved]}


def write_provenance(settings: Mapping[str, Any], sha256: str | None, status: Mapping[str, Any], notice: str) -> None:
    """`status` goes into run.json, and the `notice`, if there is one, above the config."""
    records = settings["records"]
    whole = {**settings, "records": str(Path(records).resolve()) if names_a_file(records) else records}
    write_text((f"# {notice}\n" if notice else "") + as_yaml(whole), CONFIG)
    write_json({**describe(settings, sha256), **status, **_versions_of_jobs()}, RUN)
