"""The peak memory of `simulate`, in real processes. Takes four minutes."""

import os
import subprocess
import sys
import tempfile

COMMAND = [sys.executable, "-c", "from comparisons.cli import main; main()", "simulate"]


def measure(cache, **settings):
    changes = [f"--set={key.replace('__', '.')}={value}" for key, value in settings.items()]
    with tempfile.TemporaryDirectory() as out:
        process = subprocess.Popen(
            [*COMMAND, "bent-pulse", "--set=initial.kind=box", *changes, "--out", out],
            env=os.environ | {"KSTOOL_CACHE": cache},
            stdout=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss * 1024


def main():
    with tempfile.TemporaryDirectory() as cache:
        tiny = {"domain__width": 1, "t_end": 0.01}
        for order in (2, 4):
            tiny["scheme__order"] = order
            _, interpreter = (measure(cache, **tiny) for _ in range(2))
            print(f"order {order}: a tiny run takes {interpreter / 1e6:.0f} MB")
            for width, frames in ((30, 5), (30, 50), (300, 2)):
                state = 3 * 8 * 2200 * 20 * width
                size = {"domain__width": width, "t_end": 0.01 * frames, "save_every": 0.01}
                extra = (measure(cache, **tiny | size) - interpreter) / state
                print(f"  state {state / 1e6:.0f} MB, {frames} frames: {extra:.2f} states more")


if __name__ == "__main__":
    main()
