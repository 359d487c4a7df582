"""An interpreter that imports the libraries once, and forks for each local job. Imports are most of a short job.

It listens in a folder that only its user can enter, and ends with the run that started it.
"""

import atexit
import gc
import io
import json
import logging
import os
import runpy
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from synthcohort.study.workflow.recovery import JOBS

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LIBRARIES = (
    "pandas scipy.optimize scipy.stats sklearn.covariance sklearn.mixture numba jinja2 jsonschema "
    "snakemake.iocontainers snakemake.logging"
)
_servers: list[subprocess.Popen[bytes]] = []  # each lives while its input is open


def job_prefix(warm: bool) -> str:
    """The words to put before a local job's command. If `warm`, this also starts the interpreter that serves them."""
    address = ""
    if warm:
        address = os.path.join(tempfile.mkdtemp(prefix="synthcohort-"), "warm")
        command = [sys.executable, "-m", __name__, address]
        _servers.append(subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | ONE_THREAD))
    return shlex.join([sys.executable, "-IS", str(Path(__file__).with_name("starter.py")), JOBS, address]) + " "


def _load() -> None:
    for name in _LIBRARIES.split():
        import_module(name)
    from matplotlib.figure import Figure
    from numba import njit

    njit(lambda: 0)()  # Numba and Matplotlib load much of themselves on first use
    for kind in ("pdf", "png"):
        figure = Figure(figsize=(1, 1))
        figure.text(0, 0, "x")
        figure.savefig(io.BytesIO(), format=kind)
    gc.freeze()


def _end_with(line: socket.socket) -> None:
    line.recv(1)
    os._exit(1)


def _run(line: socket.socket) -> NoReturn:
    """Be the job that the starter at the other end describes, and die if it is killed."""
    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for number, given in enumerate(socket.recv_fds(line, 1, 4)[1][:3]):  # the fourth is the lock, which stays open
            os.dup2(given, number)
        script, folder, environment = json.loads(line.makefile("rb").readline())
        threading.Thread(target=_end_with, args=(line,), daemon=True).start()
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        runpy.run_path(script, run_name="__main__")
        status = 0
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            logging.shutdown()
            sys.stdout.flush()
            sys.stderr.flush()
            line.send(bytes([status % 256]))
        finally:
            os._exit(status)


def serve(address: str) -> None:
    atexit.register(shutil.rmtree, os.path.dirname(address), ignore_errors=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a job ends when its starter does
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(address)
        except OSError:  # such as too long a path; each job then starts its own interpreter
            return
        listener.listen(256)
        _load()
        while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
            with listener.accept()[0] as line:
                if not os.fork():
                    listener.close()
                    _run(line)


if __name__ == "__main__":
    serve(sys.argv[1])
