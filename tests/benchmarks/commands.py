"""Wall time and peak memory of whole commands: with an empty cache, and then again.

kstool's own loops, which compile once for an installation, are compiled beforehand. Takes ten
minutes.
"""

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
    "threshold oregonator",
    "dispersion oregonator",
    "branch oregonator --vary phi --from 0.01 --to 0.06 --points 50",
    "map fhn --vary eps=0.02:0.2:8 --vary sigma=0:4:7",
    "trains barkley --wavelength 4:40:40",
    "trains oregonator --wavelength 5:60:40",
    "spiral barkley --set a=0.7 --set b=0.001 --set D_v=0.2",
    "lyapunov --c 1 --nu -1 --lam 1 --width 22 --walls periodic --count 10 --t-end 10000",
    "front --c 1 --nu -1 --lam 1 --width 150 --t-end 300",
    "bifurcations --c 1 --nu -1 --lam 1 --from 0 --to 20",
    "bifurcations --c 1 --nu -1 --lam 1 --from 0 --to 30",
    "orbits --c 1 --nu -1 --lam 1 --from 8.99 --to 9.026",
    "compare oregonator --amplitude 0.5,4 --out demo",
    "simulate noisy-box --set domain.width=1 --set t_end=0.01 --out tiny --force",
    "import example.mmt --diffusion 0.00125 --out heart.toml --force",
    "coefficients heart.toml",
    "compare heart.toml",
    "trains heart.toml --method pacing --period 280:1000:10",
)
# Their restitution is measured too, if they are in the folder KSTOOL_CELLML.
CELLS = {"ten_tusscher_model_2006_epi": "280:1000:10", "luo_rudy_1991": "320:1000:10"}


def commands():
    yield from map(str.split, COMMANDS)
    for name, periods in CELLS.items():
        file = Path(os.environ.get("KSTOOL_CELLML", "")).resolve() / f"{name}.cellml"
        if file.is_file():
            yield ["import", str(file), *f"--diffusion 0.00125 --out {name}.toml".split()]
            yield ["trains", f"{name}.toml", "--period", periods]


def measure(arguments, folder, cache="cache"):
    environment = os.environ | {"KSTOOL_CACHE": str(Path(folder) / cache)}
    start = time.perf_counter()
    process = subprocess.Popen(arguments, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {arguments}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main():
    kstool = str(Path(sys.executable).with_name("kstool"))
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(myokit.EXAMPLE, Path(folder) / "example.mmt")
        measure([kstool, "compare", "oregonator", "--t-end", "0.1", "--engine", "etdrk4"], folder)
        base, _ = measure([sys.executable, "-c", "import scipy.sparse.linalg, sympy"], folder)
        print(f"importing SciPy and SymPy: {base:.2f} s")
        for number, command in enumerate(commands()):
            arguments = [kstool, *command]
            (first, megabytes), (again, _) = (measure(arguments, folder, str(number)) for _ in "12")
            times = f"{first:5.1f} s, again {again:5.1f} s = {again / base:4.1f} imports"
            print(f"{times} {megabytes:4.0f} MB  {' '.join(command)}", flush=True)


if __name__ == "__main__":
    main()
