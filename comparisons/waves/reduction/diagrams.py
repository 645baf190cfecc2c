"""What KS and the geometric model make of the branches of a medium's cells."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from comparisons.waves.cells.bifurcations import CellDiagram
from comparisons.waves.reduction.calibration import ExactCell, model_cell
from comparisons.waves.reduction.derive import geometric_front
from kstool.dynamics.steady import Bifurcations, bifurcations
from kstool.fronts.equations import KuramotoSivashinsky


def ks_diagram(diagram: CellDiagram) -> Bifurcations | None:
    """Return the diagram of the wave's KS equation, or None if that has no cells in the range."""
    wave, (low, high) = diagram.wave, diagram.limits
    if not wave.nu < 0 < wave.lam or wave.c == wave.drift_speed:
        return None
    equation = KuramotoSivashinsky(wave.c, wave.nu, wave.lam, wave.drift_speed)
    return bifurcations(equation, low, high, diagram.walls, generations=2)


def geometric_branches(diagram: CellDiagram) -> pd.DataFrame:
    """Return `branches` with the speed and the depth of the model's own cell at each width.

    Both are missing where Newton's method finds no cell of the model next to the exact one.
    """
    model, table = geometric_front(diagram.wave), diagram.branches
    found = []
    with threadpool_limits(1):
        for cell in diagram.solutions:
            if cell.depth < 1e-9 * cell.width:
                found.append((0.0, 0.0) if not cell.depth else (np.nan, np.nan))
            else:
                unit = cell.unit()
                found.append(
                    model_cell(model, ExactCell(unit, cell.speed - diagram.wave.c), unit.mode)
                )
    depth, gain = np.array(found).T
    return table.assign(speed=model.c + gain, peak_to_peak=depth)
