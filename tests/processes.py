"""The command line and scripts as real processes."""

import os
import subprocess
import sys
import textwrap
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


def run_python(script, **env):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | env, timeout=180
    )


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.03)
