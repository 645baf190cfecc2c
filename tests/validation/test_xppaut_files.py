"""Published `.ode` files, imported untouched, against the program XPPAUT itself.

The files are others' work and not part of the project. Name a folder with some in KSTOOL_ODE_FILES,
and install `xppaut`. Run as a script, this lists the outcome for each file.
"""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from fullrd import import_model
from kstool import InputError

FOLDER = os.environ.get("KSTOOL_ODE_FILES")
STEPS = 100


def imported(path):
    equation = r"^[ \t]*(?:d(\w+)\s*/\s*dt|(\w+)\s*')\s*="
    first = re.search(equation, path.read_text(errors="replace"), re.MULTILINE | re.IGNORECASE)
    return import_model(path, {first[1] or first[2] if first else "?": 1.0}, level=12345.0)


def xppaut_course(path, dt):
    """The columns t, the states and the auxiliary quantities, after Euler steps; or None."""
    # The file's own options, sets of values and choice of columns would change the output.
    text = re.sub(
        r"(?im)^[ \t]*(@|set\s|only\s)(.*\\\s*\n)*.*$", "", path.read_text(errors="replace")
    )
    options = f"@ meth=euler,dt={dt:.3g},total={(STEPS + 0.5) * dt:.8g},bounds=1e30\n"
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "model.ode").write_text(options + text + "\n")
        command = ["xppaut", "model.ode", "-silent"]
        subprocess.run(command, cwd=folder, capture_output=True, timeout=60, input=b"")
        output = Path(folder) / "output.dat"
        return np.loadtxt(output, ndmin=2) if output.exists() and output.stat().st_size else None


def outcome(path):
    try:
        model = imported(path)
    except InputError as error:
        return str(error)
    slopes = np.nan_to_num(model.jacobian(model.ahead), posinf=0, neginf=0)
    dt = float(f"{0.02 / (np.abs(np.linalg.eigvals(slopes)).max() or 1):.3g}")
    expected = xppaut_course(path, dt)
    if expected is None or len(expected) <= STEPS:
        return "XPPAUT gives no course"
    states = [model.ahead]
    for _ in range(STEPS):
        states.append(states[-1] + dt * model.rates(states[-1]))
    expected = expected[: STEPS + 1, 1 : 1 + len(model.species)]
    # XPPAUT stores single precision.
    allowed = 3e-7 * np.abs(expected).max(axis=0) + 1e-6 * np.ptp(expected, axis=0) + 1e-37
    if np.all(np.abs(states - expected) <= allowed):
        return "right"
    return "differs, without its stimulus" if "is switched off" in model.text else "wrong"


@pytest.mark.skipif(not (FOLDER and shutil.which("xppaut")), reason="needs files and XPPAUT")
def test_no_file_is_read_otherwise_than_by_xppaut():
    outcomes = {path: outcome(path) for path in sorted(Path(FOLDER).rglob("*.ode"))[::4]}
    assert [path for path, text in outcomes.items() if text == "wrong"] == []
    assert "right" in outcomes.values()


if __name__ == "__main__":
    for path in sorted(Path(FOLDER).rglob("*.ode")):
        print(path.relative_to(FOLDER), outcome(path).removeprefix(f"{path.name}: "), sep="\t")
