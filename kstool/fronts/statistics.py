"""Time averages of a front that does not settle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kstool.common.checks import takes_numpy
from kstool.common.results import Result
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.fronts import fourier
from kstool.fronts.solve import FrontRun

_BLOCKS = 10


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FrontStatistics(Result):
    """Time averages of a front: the result of `front_statistics`.

    Attributes
    ----------
    mean_speed, mean_speed_error : float
        The mean speed and its standard error: over the members of an ensemble, or over ten blocks
        of time for a single run.
    k, power : ndarray
        The wavenumbers, and the mean power of φ in each. It sums to the variance of φ along the
        front.
    """

    mean_speed: float
    mean_speed_error: float
    k: Array
    power: Array


@takes_numpy
def front_statistics(runs: FrontRun | Sequence[FrontRun], discard: float = 0.5) -> FrontStatistics:
    """The mean speed and the power spectrum of a front that does not settle.

    Parameters
    ----------
    runs : FrontRun or sequence of FrontRun
        One run, or those of one `solve_ensemble`.
    discard : float, default 0.5
        The share of the time that is left out at the start.

    Returns
    -------
    FrontStatistics
        The averages, with the error of the speed.

    Raises
    ------
    InputError
        If the runs do not match, or ten frames or fewer remain.

    Examples
    --------
    >>> from kstool import Channel, KuramotoSivashinsky, front_statistics, solve_front
    >>> channel, ks = Channel(width=4), KuramotoSivashinsky(c=1, nu=-1, lam=1)
    >>> run = solve_front(ks, channel, channel.cosine(0.5, mode=1), t_end=100, engine="etdrk4")
    >>> round(front_statistics(run).mean_speed, 3)
    2.516
    """
    members = [runs] if isinstance(runs, FrontRun) else list(runs)
    if len({(run.channel, run.phi.shape, run.t[-1]) for run in members}) != 1:
        raise InputError("Give one run, or the runs of one `solve_ensemble`.")
    channel, late = members[0].channel, members[0].t >= discard * members[0].t[-1]
    if not 0 <= discard < 1 or late.sum() <= _BLOCKS:
        raise InputError(f"Averaging needs over {_BLOCKS} frames. Keep more, or discard fewer.")
    t, phi = members[0].t[late], np.array([run.phi[late] for run in members])
    if channel.walls == "neumann":
        phi = np.concatenate([phi, phi[..., -2::-1]], axis=-1)
    modes = fourier.from_grid(phi[..., :-1], members[0].modes)
    position = modes[..., 0].real
    marks = np.linspace(0, t.size - 1, 2 if len(members) > 1 else _BLOCKS + 1).round().astype(int)
    speeds = np.diff(position[:, marks]) / np.diff(t[marks])
    return FrontStatistics(
        mean_speed=float(np.mean(position[:, -1] - position[:, 0]) / (t[-1] - t[0])),
        mean_speed_error=float(speeds.std(ddof=1) / np.sqrt(speeds.size)),
        k=fourier.wavenumbers(channel, members[0].modes)[1:],
        power=2 * np.mean(np.abs(modes[..., 1:]) ** 2, axis=(0, 1)),
    )
