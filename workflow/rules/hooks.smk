"""What is done before the first job and after the last. A dry run, or one with nothing to do, does none of it."""

import gc

from synthcohort.study.workflow import launch
from synthcohort.study.workflow import lock
from synthcohort.study.workflow import receipts
from synthcohort.study.workflow.set_aside import set_real_results_aside
from synthcohort.study.workflow.status import Status
from synthcohort.study.workflow.untracked import hide_from_git

PLANNED_AT = lock.last_activity()


def status():
    digests = {each.name: each.params.code for each in workflow.rules if "code" in each.params.keys()}
    return Status(SETTINGS, RECORDS, {SIMULATED, EXPORTED, RETRIEVED} - {RECORDS}, CATALOGUE.outputs, digests)


def check_records():
    """End in one message, and before any result is replaced, if the user's records cannot be used."""
    from synthcohort.study.workflow import intake

    if RECORDS == EXPORTED:
        intake.admit(intake.packaged_records(GIVEN.removeprefix(PACKAGED)), INTAKE)
    elif os.path.exists(RECORDS):
        intake.admit(RECORDS, INTAKE)


def start_run():
    gc.freeze()  # the figures are drawn in this process, and each collection would look through all of Snakemake
    launch.before_jobs()
    lock.claim_folder(PLANNED_AT)
    hide_from_git(Path("results"))
    hide_from_git(Path(".snakemake"))  # whose logs can quote a record
    if RECORDS == SIMULATED:
        staying = [SIMULATED, receipts.path_for(rules.simulate_records.log[0]), "results/README.md"]
        set_real_results_aside(Path("results"), Path(ORIGIN), list(map(Path, staying)))
    elif any(job.rule.name == "clean_records" for job in workflow.dag.needrun_jobs()):
        check_records()
    status().write(is_finished=False)


def end_run():
    """Returns what to tell the user."""
    lock.note_activity()
    return status().write()


onstart:
    with plain_errors():
        start_run()


onsuccess:
    with plain_errors():
        print(end_run())


onerror:
    with plain_errors():
        end_run()
