"""A 2D run in one call."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from fullrd.control.feedback import Feedback
from fullrd.engines import EngineName
from fullrd.grid.domain import Domain
from fullrd.grid.scheme import PAPERS_SCHEME, Scheme
from fullrd.models.model import Model
from fullrd.stepping.resources import require_memory
from fullrd.stepping.simulation import Simulation
from fullrd.stepping.snapshot import Observer, Run
from fullrd.tissue.layout import layout_of
from fullrd.tissue.rest import resting
from fullrd.tissue.settings import Anisotropy, Stimulus
from fullrd.tissue.tissue import Tissue
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.types import Progress, no_progress
from kstool.errors import InputError


@takes_numpy
def simulate(
    model: Model,
    domain: Domain,
    initial: ArrayLike | None,
    t_end: float,
    *,
    dt: float | None = None,
    control: ArrayLike | None = None,
    feedback: Feedback | None = None,
    observers: Sequence[Observer] = (),
    engine: EngineName = "auto",
    scheme: Scheme = PAPERS_SCHEME,
    progress: Progress = no_progress,
    fields: Mapping[str, str | Path | ArrayLike] | None = None,
    anisotropy: Anisotropy | None = None,
    stimuli: Sequence[Stimulus] = (),
) -> Run:
    r"""Integrate a reaction-diffusion medium in 2D.

    .. math:: U_t = R(U) + \nabla \cdot (D(U) \nabla U) - \partial_x (v(U) U)

    Parameters
    ----------
    model : Model
        The kinetics R, the diffusion D and any drift v.
    domain : Domain
        The rectangle, its grid, its boundaries and the shape of the medium in it.
    initial : array_like or None
        The state at t = 0 over (species, x, y), as from `box_wave` or `bent_wave`. With stimuli,
        None is the medium at rest.
    t_end : float
        The last time.
    dt : float, optional
        The time step, by default derived from the kinetics and the grid. It is lowered to divide
        the interval of the first observer; the others are shown the nearest step.
    control : array_like, optional
        A fixed field over (x, y) in place of the model's control parameter.
    feedback : Feedback, optional
        Sets that field from the curvature of the fronts instead.
    observers : sequence of Observer, optional
        Are shown the run as it goes.
    engine : {"auto", "numba", "numpy"}, default "auto"
        "auto" is the compiled engine. "numpy" is its slow, readable reference.
    scheme : Scheme, optional
        The order, the precision, the Laplacian and the kind of step.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.
    fields : dict, optional
        Parameters that vary, by name: a formula in x, y and t, a file, or an array over (x, y).
    anisotropy : Anisotropy, optional
        Fibres.
    stimuli : sequence of Stimulus, optional
        With any, all four sides are closed.

    Returns
    -------
    Run
        The last state, the front and its speed; in a tissue also the activation map.

    Raises
    ------
    InputError
        If `dt` is unstable, a field has the wrong shape, or the run does not fit in memory.
    BlowUpError
        If values stop being finite. No observer sees them.

    See Also
    --------
    comparisons.run_scenario : Runs a scenario file, stores it, and can resume it.

    Examples
    --------
    >>> from fullrd import Domain, box_wave, load_model, simulate
    >>> model, domain = load_model("barkley"), Domain(length=40, width=1, dx=0.1)
    >>> run = simulate(model, domain, box_wave(model, domain), t_end=3)
    >>> print(run.status, f"{run.front_speed:.1f}")
    completed 4.0

    A ring from a stimulus in a round dish:

    >>> from fullrd import Stimulus
    >>> dish = Domain(length=12, width=12, dx=0.2, inside="hypot(x - 6, y - 6) < 6")
    >>> run = simulate(model, dish, None, 2, stimuli=[Stimulus(where="hypot(x - 6, y - 6) < 2")])
    >>> print(f"{run.activation[30, 58]:.1f}")
    1.0
    """
    intervals = [float(observer.interval) for observer in observers]
    require_positive(t_end=t_end, **{f"interval {n}": t for n, t in enumerate(intervals, 1)})
    tissue, initial = tissue_and_start(
        model, domain, initial, scheme, engine, fields or {}, anisotropy, stimuli
    )
    simulation = Simulation(model, domain, scheme, engine, control, feedback, tissue)
    simulation.start(initial, dt, min([t_end, *intervals[:1]]), t_end=t_end)
    return simulation.run(t_end, observers, progress)


def tissue_and_start(
    model: Model,
    domain: Domain,
    initial: ArrayLike | None,
    scheme: Scheme,
    engine: EngineName,
    fields: Mapping[str, str | Path | ArrayLike],
    anisotropy: Anisotropy | None,
    stimuli: Sequence[Stimulus],
) -> tuple[Tissue | None, ArrayLike]:
    tissue = None
    if layout := layout_of(model, domain, fields, anisotropy, stimuli):
        require_memory(model, domain, scheme, engine, layout.arrays_needed)
        tissue = Tissue(layout)
    if initial is not None:
        return tissue, initial
    if not (tissue and stimuli):
        raise InputError("A medium at rest stays at rest. Give an initial state, or stimuli.")
    return tissue, resting(tissue)
