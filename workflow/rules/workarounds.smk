"""Two changes to how Snakemake 9.27 runs a job. It has no setting for either."""

from snakemake.persistence import PersistenceBase
from snakemake.script import PythonScript
from snakemake.script import ScriptBase

record_finished_job = PersistenceBase.finished


def start_script(script, command, **values):
    """Quote the path of Python, which may hold a space, and show a conda environment where the library is.

    An installed library needs no help: Snakemake puts its own site-packages last on a script's path.
    """
    command = command.replace("{py_exec}", "{py_exec:q}")
    if script.conda_env and (ROOT / "src").is_dir():
        command = f"PYTHONPATH={{library:q}} {command}"
        values["library"] = str(ROOT / "src")
    return ScriptBase._execute_cmd(script, command, **values)


async def leave_incomplete(persistence, job):
    """Let only the run that submitted a job declare it complete, since only that run records the job's settings.

    Otherwise a job that outlives a killed run would pass for one with the settings that were recorded before it.
    """
    if workflow.remote_execution_settings.immediate_submit:  # where the job itself records them
        await record_finished_job(persistence, job)


PythonScript._execute_cmd = start_script
if not workflow.is_main_process:
    PersistenceBase.finished = leave_incomplete
