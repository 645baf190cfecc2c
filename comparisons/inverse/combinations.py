"""The products of powers of parameters that a fit leaves undetermined, and those that it fixes."""

from collections.abc import Sequence

import numpy as np

from kstool.common.types import Array

# An exponent below this is left out of a product.
_NEGLIGIBLE = 0.02


def combinations(
    jacobian: Array, values: Array, names: Sequence[str], is_open: Array
) -> tuple[list[str], list[str]]:
    """Return the undetermined combinations of the open parameters, and the determined ones.

    The other parameters are first allowed to compensate. A combination is undetermined if it can
    change by its own size before S rises by 4. The least determined one always is.
    """
    own = [name for name, chosen in zip(names, is_open, strict=True) if chosen]
    if not own:
        return [], []
    relative = (jacobian * np.where(values == 0, 1, values))[:, is_open]
    others = jacobian[:, ~is_open] / np.linalg.norm(jacobian[:, ~is_open], axis=0)
    relative -= others @ np.linalg.lstsq(others, relative, rcond=None)[0]
    _, singular, directions = np.linalg.svd(np.vstack([relative, np.zeros((len(own),) * 2)]))
    is_weak = singular < max(2, 1e-5 * singular[0])
    is_weak[-1] = True
    weak = _echelon(directions[is_weak])
    alone = np.eye(len(own))[np.abs(weak).max(axis=0) < _NEGLIGIBLE]
    fixed = [row for row in _echelon(directions[~is_weak]) if np.sum(np.abs(row) > _NEGLIGIBLE) > 1]
    return [_product(row, own) for row in (*weak, *alone)], [_product(row, own) for row in fixed]


def _echelon(rows: Array) -> Array:
    """Return a basis of the same space in which each row has a parameter of its own."""
    rows = rows.copy()
    for n in range(len(rows)):
        sizes = np.abs(rows[n:]).max(axis=0)
        column = int(np.argmax(sizes > 0.3 * sizes.max()))
        pivot = n + int(np.abs(rows[n:, column]).argmax())
        rows[[n, pivot]] = rows[[pivot, n]]
        rows[n] /= rows[n, column]
        others = np.arange(len(rows)) != n
        rows[others] -= np.outer(rows[others, column], rows[n])
    return rows


def _product(exponents: Array, names: Sequence[str]) -> str:
    def factors(sign: int) -> list[str]:
        powers = (
            (name, f"{sign * e:.2g}")
            for name, e in zip(names, exponents, strict=True)
            if sign * e > _NEGLIGIBLE
        )
        return [name if power == "1" else f"{name}^{power}" for name, power in powers]

    return "/".join(["*".join(factors(1)), *factors(-1)])
