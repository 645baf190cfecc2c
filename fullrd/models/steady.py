"""Newton's method for uniform steady states, and the growth of small disturbances of them."""

from functools import lru_cache

import numpy as np

from fullrd.models.conserved import conserved_totals, species_sizes
from fullrd.models.model import Model
from kstool.common.types import Array
from kstool.errors import InputError

# A growth rate below this fraction of the fastest rate of the kinetics is round-off.
_ROUND_OFF = 1e-11


def steady_state(model: Model, guess: Array, totals_of: Array | None = None) -> Array | None:
    """The steady state that Newton's method reaches from the guess, or None.

    It has the conserved totals of the state `totals_of`, which by default is the model's `ahead`.
    """
    state = solve_steady(model, np.array(guess, dtype=float)[:, None], totals_of)[:, 0]
    return state if np.isfinite(state).all() else None


def solve_steady(
    model: Model, guesses: Array, totals_of: Array | None = None, steps: int = 200
) -> Array:
    """Solve R(U) = 0 and L·U = L·`totals_of` from each column of `guesses`; NaN where that fails.

    Each step is a least-squares solution, since steady states need not be isolated.
    """
    totals = conserved_totals(model)
    reference = (model.ahead if totals_of is None else totals_of)[:, None]
    solved, states, which = np.full(guesses.shape, np.nan), guesses, np.arange(guesses.shape[1])
    last = np.full(which.size, np.inf)
    for _ in range(steps):
        with np.errstate(all="ignore"):
            sizes, rates = species_sizes(model, states), model.rates(states)
            defects = np.vstack([rates, totals @ (states - reference)])
            held = np.broadcast_to(totals[..., None], (*totals.shape, which.size))
            matrices = np.vstack([model.jacobian(states), held]) * sizes
            rows = np.abs(matrices).sum(axis=1)
            rows[rows == 0] = 1
            matrices, defects = matrices / rows[:, None], defects / rows
            is_exact = ~rates.any(axis=0) & (np.abs(defects).max(axis=0) < 1e-14)
            is_usable = np.isfinite(matrices).all(axis=(0, 1)) & np.isfinite(defects).all(axis=0)
            solved[:, which[is_exact]] = states[:, is_exact]
            inverses = np.linalg.pinv(np.moveaxis(np.where(is_usable, matrices, 0), -1, 0))
            step = -np.einsum("mij,jm->im", inverses, defects)
            states, length = states + sizes * step, np.abs(step).max(axis=0)
        # In an ill-conditioned problem, round-off keeps the steps from falling any further.
        is_done = is_usable & ((length <= 1e-14) | ((last <= length) & (length < 1e-11)))
        is_root = is_done & ~is_exact & (np.abs(defects).max(axis=0) <= 1e-10)
        if is_root.any():
            solved[:, which[is_root]] = _checked(model, states[:, is_root])
        goes_on = is_usable & ~is_exact & ~is_done
        states, which, last = states[:, goes_on], which[goes_on], length[goes_on]
        if not which.size:
            break
    return solved


def _checked(model: Model, states: Array) -> Array:
    """The states with round-off about 0 removed, and NaN for any that only seems to be steady.

    At a multiple root Newton's method only creeps towards 0, and leaves a false growth rate. Far
    from the origin it can stall where one species is tiny and the rates are still large.
    """
    sizes, rates = species_sizes(model, states), np.abs(model.rates(states))
    terms = np.einsum("stm,tm->sm", np.abs(model.jacobian(states)), np.abs(states))
    rounded = np.where(np.abs(states) < 1e-12 * sizes, 0, states)
    is_no_worse = np.all(np.abs(model.rates(rounded)) <= rates + 1e-15 * terms, axis=0)
    is_root = np.all(rates <= 1e-8 * (terms + front_rate(model) * sizes), axis=0)
    return np.where(is_root, np.where(is_no_worse, rounded, states), np.nan)


def is_steady(model: Model, state: Array) -> bool:
    """Whether the rates vanish, up to what a change in the last digits of the state could do."""
    slopes = np.nan_to_num(np.abs(model.jacobian(state)), posinf=0) @ species_sizes(model, state)
    return bool(np.all(np.abs(model.rates(state)) <= 1e-10 * slopes))


def eigenvalues_within_totals(model: Model, state: Array) -> Array:
    """The rates of the uniform disturbances that keep the conserved totals."""
    eigenvalues = np.linalg.eigvals(_finite_jacobian(model, state))
    # Each total adds one eigenvalue 0.
    return eigenvalues[np.argsort(np.abs(eigenvalues))[len(conserved_totals(model)) :]]


def local_growth(model: Model, state: Array) -> float:
    """The growth rate of the least stable uniform disturbance."""
    return float(np.linalg.eigvals(_finite_jacobian(model, state)).real.max())


def is_unstable(model: Model, state: Array) -> bool:
    """Whether a uniform disturbance grows."""
    return local_growth(model, state) > negligible_rate(model, state)


def negligible_rate(model: Model, state: Array) -> float:
    """The growth rate of a disturbance of this state that cannot be told from 0."""
    own = np.abs(np.linalg.eigvals(_finite_jacobian(model, state))).max()
    return float(_ROUND_OFF * max(own, front_rate(model)))


@lru_cache(maxsize=64)
def front_rate(model: Model) -> float:
    """A rough rate of the kinetics in a front: the first species' fastest change per height."""
    height = model.level - model.ahead[0]
    excited = np.r_[model.level + height, model.ahead[1:]] if model.behind is None else model.behind
    rates = model.rates(np.linspace(model.ahead, excited, 21, axis=1))[0]
    return float(np.abs(rates[np.isfinite(rates)]).max(initial=0) / (abs(height) or 1.0))


def turing_mode(model: Model, state: Array) -> tuple[float, complex] | None:
    """The wavenumber q > 0 and the rate of the fastest growing disturbance exp(iqx), if any grows.

    The rates are the eigenvalues of R′(U) − q²D − iq ∂f/∂U, where f is the flux of the drift.
    """
    from scipy.optimize import minimize_scalar

    if not model.diffusion.any():
        return None
    jacobian = _finite_jacobian(model, state)

    def rates_at(log_q: Array) -> Array:
        matrices = jacobian + model.transport.symbol(state, 1j * np.exp(log_q))
        return np.linalg.eigvals(matrices if model.transport.has_drift else matrices.real)

    def leading(log_q: float) -> complex:
        rates = rates_at(np.array(log_q))
        return complex(rates[rates.real.argmax()])

    trials = np.log(wavenumbers(model, jacobian))
    rates = rates_at(trials)
    noise = np.maximum(negligible_rate(model, state), _ROUND_OFF * np.abs(rates).max(axis=1))
    growth = rates.real.max(axis=1) - noise
    # Near its onset, the unstable band may lie between two samples, so each maximum is refined.
    peaks = 1 + np.flatnonzero((growth[1:-1] > growth[:-2]) & (growth[1:-1] >= growth[2:]))
    found = {trials[growth.argmax()]: growth.max()}
    for n in peaks[np.argsort(-growth[peaks])][:2]:
        peak = minimize_scalar(lambda x: -leading(x).real, bounds=trials[[n - 1, n + 1]])
        found[peak.x] = -peak.fun - noise[n]
    best = max(found, key=found.__getitem__)
    return (float(np.exp(best)), leading(best)) if found[best] > 0 else None


def is_linearly_stable(model: Model, state: Array) -> bool:
    """Whether a uniform state is stable, against Turing patterns too."""
    return not is_unstable(model, state) and turing_mode(model, state) is None


def wavenumbers(model: Model, jacobian: Array) -> Array:
    """Wavenumbers from far below to far above the one at which diffusion matches the kinetics."""
    rate = np.abs(np.linalg.eigvals(jacobian)).max() or 1.0
    mobile = model.diffusion[model.diffusion > 0]
    return np.sqrt(np.geomspace(1e-6 * rate / mobile.max(), 1e6 * rate / mobile.min(), 160))


def _finite_jacobian(model: Model, state: Array) -> Array:
    jacobian = model.jacobian(state)
    if not np.isfinite(jacobian).all():
        raise InputError(
            f"{model.name}: the rates have no finite derivative at the steady state {state}. "
            "Regularise roots and fractional powers, as in sqrt(u + 1e-6)."
        )
    return jacobian
