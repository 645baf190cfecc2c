"""Wall time and peak memory of whole commands, with kernels cached. Takes four minutes."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import myokit

COMMANDS = (
    "threshold --nu -0.75 --lam 0.68",
    "coefficients oregonator",
    "coefficients fhn --set eps=0.13",
    "dispersion oregonator",
    "dispersion fhn --set eps=0.13",
    "branch oregonator --vary phi --from 0.01 --to 0.06 --points 50",
    "branch fhn --vary eps --from 0.05 --to 0.16 --points 50",
    "map fhn --vary eps=0.02:0.2:8 --vary sigma=0:4:7",
    "lyapunov --c 1 --nu -1 --lam 1 --width 22 --walls periodic --count 10 --t-end 10000",
    "bifurcations --c 1 --nu -1 --lam 1 --from 0 --to 12",
    "orbits --c 1 --nu -1 --lam 1 --from 8.99 --to 9.026",
    "compare oregonator --amplitude 0.5,4 --out demo",
    "import example.mmt --diffusion 0.00125 --out heart.toml",
    "coefficients heart.toml",
    "compare heart.toml",
)


def measure(arguments, folder):
    start = time.perf_counter()
    process = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {arguments}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main():
    kstool = str(Path(sys.executable).with_name("kstool"))
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(myokit.EXAMPLE, Path(folder) / "example.mmt")
        measure([kstool, "compare", "oregonator", "--t-end", "0.1"], folder)
        base, _ = measure([sys.executable, "-c", "import scipy.sparse.linalg, sympy"], folder)
        print(f"importing SciPy and SymPy: {base:.2f} s")
        for command in COMMANDS:
            seconds, megabytes = measure([kstool, *command.split()], folder)
            print(
                f"{seconds:6.1f} s {seconds / base:6.1f} × {megabytes:5.0f} MB  {command}",
                flush=True,
            )


if __name__ == "__main__":
    main()
