"""What is done before the first job and after the last. A dry run changes no result."""

import gc

from snakemake.logging import logger as snakemake_log

from synthcohort.paper.workflow import launch
from synthcohort.paper.workflow import lock
from synthcohort.paper.workflow import provenance
from synthcohort.paper.workflow import staleness
from synthcohort.paper.workflow import versions
from synthcohort.paper.workflow.set_aside import are_real
from synthcohort.paper.workflow.set_aside import set_real_results_aside
from synthcohort.paper.workflow.status import Outcome
from synthcohort.paper.workflow.status import Status
from synthcohort.paper.workflow.untracked import hide_from_git


include: "plan.smk"
include: "workarounds.smk"


PLANNED_AT = lock.last_activity()
STATUS = Status(SETTINGS, RECORDS, CATALOGUE.outputs)

if not workflow.is_main_process:
    # On a cluster's node. This must come before Snakemake clears the job's outputs, so it cannot wait for a hook.
    with plain_errors():
        lock.join_run()
elif "synthcohort" not in workflow.output_settings.log_handler_settings:  # which the study's profile would have set
    launch.warn_of_other_profile(Path(workflow.workdir_init))


def check_records():
    """End in one message, and before any result is replaced, if the user's records cannot be used."""
    from synthcohort.paper.workflow import intake

    if RECORDS == EXPORTED:
        intake.admit(intake.packaged_records(GIVEN.removeprefix(PACKAGED)), INTAKE)
    elif os.path.exists(RECORDS):
        intake.admit(RECORDS, INTAKE)


def write_status(outcome):
    """Returns what to tell the user."""
    plan, STATUS.stale = plan_all_results()
    provenance.record_jobs(plan)
    return STATUS.write(outcome)


def start_run():
    gc.freeze()  # the figures are drawn in this process, and each collection would look through all of Snakemake
    launch.refuse_repeats(workflow.info_header["cmd"].split())
    lock.claim_folder(PLANNED_AT)
    if not workflow.remote_execution_settings.immediate_submit:  # whose jobs are meant to outlive the run
        workflow.register_envvars(lock.name_run_for_jobs())
    hide_from_git(Path(".snakemake"))  # whose logs can quote a record
    if RECORDS == SIMULATED:
        staying = [SIMULATED, *rules.simulate_records.log, *versions.FOLDER.glob("*"), "results/README.md"]
        set_real_results_aside(Path("results"), Path(ORIGIN), list(map(Path, staying)))
    elif any(job.rule.name == "clean_records" for job in workflow.dag.needrun_jobs()):
        check_records()
    hide_from_git(Path("results"))
    write_status(Outcome.RUNNING)
    provenance.forget_jobs(workflow.dag.needrun_jobs())


def end_run(outcome):
    lock.note_activity()
    return write_status(outcome)


def end_idle_run():
    """With nothing to do for its targets, a run still says whether an edit has made other results stale."""
    if workflow.dryrun or workflow.execution_settings.no_hooks or not os.path.exists(provenance.RUN):
        return
    if RECORDS == SIMULATED and are_real(Path(ORIGIN)):
        return  # the real results have not been set aside, so their provenance must stay
    if lock.is_free() and os.access(provenance.RUN, os.W_OK):
        with plain_errors():
            print(write_status(Outcome.FINISHED))


def prepare_own_report():
    """For `snakemake --report`: leave out what has not been made, and mark what is stale."""
    stale = staleness.stale_outputs(workflow.dag)
    config["stale"] = {}  # for workflow/report/, whose templates see only the config
    for job in workflow.dag.jobs:
        for path in [*job.output, *job.input]:
            entry = path.flags.get("report")
            if entry and not os.path.exists(path):
                del path.flags["report"]
            elif entry and path in stale:
                path.flags["report"] = entry._replace(subcategory="Stale")
                config["stale"][str(path)] = stale[path]


def follow_log(record):
    """Snakemake has no hook for an idle run or for its own report, but it announces both. False hides a message."""
    message = str(record.msg)
    if message.startswith("Nothing to be done") and workflow.is_main_process:
        end_idle_run()
    elif message.startswith("Creating report"):
        prepare_own_report()
    elif message.startswith("Missing metadata for file "):
        path = message.removeprefix("Missing metadata for file ").partition(". Maybe")[0]
        return os.path.exists(path) and path not in rules.provenance.output  # which the hooks write too
    return True


snakemake_log.addFilter(follow_log)


onstart:
    with plain_errors():
        start_run()


onsuccess:
    with plain_errors():
        print(end_run(Outcome.FINISHED))


onerror:
    with plain_errors():
        print(end_run(Outcome.FAILED))
