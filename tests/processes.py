"""The command line as a real process."""

import os
import subprocess
import sys
import time

COMMAND = [sys.executable, "-c", "from comparisons.cli import main; main()"]


def start(*arguments, launcher=(), **options):
    return subprocess.Popen(
        [*launcher, *COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"NUMBA_NUM_THREADS": "1"} | options.pop("env", {}),
        **options,
    )


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.005)
