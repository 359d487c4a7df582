"""Starts one local job: `python -IS starter.py LOCK SOCKET COMMAND...`. It imports little, as it runs for every job.

It holds the jobs' lock from its first moment. A Python script is handed to the warm interpreter at SOCKET if one is
there; any other command, or any script while none is, runs as it would have without this.
"""

import fcntl
import json
import os
import socket
import sys


def main(lock_path: str, address: str, *command: str) -> int:
    lock = os.open(lock_path, os.O_CREAT | os.O_RDWR, 0o666)
    os.set_inheritable(lock, True)
    try:
        fcntl.flock(lock, fcntl.LOCK_SH)
    except OSError:  # a file system with no locks
        os.set_inheritable(lock, False)
    with socket.socket(socket.AF_UNIX) as line:
        if (
            len(command) == 2
            and command[1].endswith(".py")
            and os.path.exists(address)
            and not line.connect_ex(address)
        ):
            socket.send_fds(line, [b"\n"], [0, 1, 2, lock])
            line.sendall(json.dumps([command[1], os.getcwd(), dict(os.environ)]).encode() + b"\n")
            return (line.recv(1) or b"\1")[0]
    os.execvp(command[0], command)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
