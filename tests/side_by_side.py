"""The sides of a link as processes. They are forked from one, which saves each a second of imports.

A line is what would follow `python`: a script or `-m MODULE`, and then its arguments.
"""

import contextlib
import json
import os
import runpy
import signal
import subprocess
import sys


def run(lines, status=0):
    """Run until the last ends, which must have that status. Any others that are left are killed."""
    command = [sys.executable, __file__, json.dumps(lines, default=str)]
    with subprocess.Popen(command, start_new_session=True) as last:
        try:
            assert last.wait() == status
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(last.pid, signal.SIGKILL)


def _become(line):
    if line[0] == "-m":
        sys.argv = line[1:]
        runpy.run_module(line[1], run_name="__main__")
    else:
        sys.argv = line
        runpy.run_path(line[0], run_name="__main__")
    sys.exit()


if __name__ == "__main__":
    # The slow imports. Those of GNU Radio start threads, so they must wait until after the fork.
    import semac.cli
    import semac.link.stations  # noqa: F401

    *others, own = json.loads(sys.argv[1])
    for other in others:
        if os.fork() == 0:
            _become(other)
    _become(own)
