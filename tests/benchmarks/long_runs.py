"""Start-up time and peak memory of `simulate`, in real processes. Takes a minute."""

import os
import subprocess
import sys
import tempfile
import time

COMMAND = [sys.executable, "-c", "from comparisons.cli import main; main()", "simulate"]


def measure(cache, **settings):
    changes = [f"--set={key.replace('__', '.')}={value}" for key, value in settings.items()]
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        process = subprocess.Popen(
            [*COMMAND, "bent-pulse", "--set=initial.kind=box", *changes, "--out", out],
            env=os.environ | {"KSTOOL_CACHE": cache},
            stdout=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss * 1024


def main():
    with tempfile.TemporaryDirectory() as cache:
        tiny = {"domain__width": 1, "t_end": 0.01}
        (first, _), (cached, interpreter) = measure(cache, **tiny), measure(cache, **tiny)
        print(
            f"a tiny run: {first:.1f} s at first, {cached:.1f} s cached, {interpreter / 1e6:.0f} MB"
        )
        for width, frames in ((30, 5), (30, 50), (300, 2)):
            state = 3 * 8 * 2200 * 20 * width
            _, peak = measure(cache, domain__width=width, t_end=0.01 * frames, save_every=0.01)
            extra = (peak - interpreter) / state
            print(f"state {state / 1e6:.0f} MB, {frames} frames: {extra:.2f} states more")


if __name__ == "__main__":
    main()
