"""One pass over the grid for several steps, whatever the model. A kernel updates each row.

`rows` is (row, species, y). It holds the old grid, the new grid, and for each thread a ring of a
few rows for every level between them. A level is a stage of a step. Each trails the one before by
the stencil's radius, so that the rings stay in the cache.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from kstool.common.types import Array
from kstool.compiling import compiled, compiled_with

# Values in a row before its first cell. The last of them are ghost cells, like those after the
# last cell, so a kernel has no branch; the others align the cells with the cache lines.
MARGIN = 16


class Pass(NamedTuple):
    """The plan of a pass. `old` and `new` are the first rows of the two grids.

    `begun` is the time at its start, in steps.
    """

    kernel: int
    old: int
    new: int
    levels: int
    stages: int
    radius: int
    nx: int
    ny: int
    wrap_x: bool
    begun: float


class Fields(NamedTuple):
    """`numbers` has a row for each stage, and `ghosts` the places in a row (to, from) to copy."""

    rows: Array
    control: Array
    numbers: Array
    ghosts: Array
    changed: Array
    due: Array


@intrinsic
def _call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address, with a tuple of addresses and numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        given = [builder.extract_value(values[1], n) for n in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

    return numba.void(address, arguments), emit


@compiled
def _address(array: Array) -> Any:
    return numba.int64(array.ctypes.data)


@compiled_with(inline="always")
def _wrapped(i: int, nx: int) -> int:
    return i + nx if i < 0 else i - nx if i >= nx else i


@compiled
def _locate(plan: Pass, ring: int, level: int, i: int) -> int:
    """The place in `rows` of row i at a level."""
    if not plan.wrap_x:
        i = min(max(i, -1 - i), 2 * plan.nx - 1 - i)
    if level == 0:
        return plan.old + _wrapped(i, plan.nx)
    if level == plan.levels:
        return plan.new + i
    slots = 2 * plan.radius + 1
    return ring + slots * (level - 1) + i % slots


@compiled
def _differ(rows: Array, first: int, second: int, ny: int) -> bool:
    for s in range(rows.shape[1]):
        for j in range(MARGIN, MARGIN + ny):
            if rows[first, s, j] != rows[second, s, j]:
                return True
    return False


@compiled
def _sweep(plan: Pass, fields: Fields, ring: int, first: int, last: int) -> None:
    """Take the rows from `first` to before `last` through all levels."""
    rows, control, numbers, ghosts, changed, _ = fields
    origin, size, radius = _address(rows), rows.strides[0], plan.radius
    flat, lead_in, slots = rows.reshape(-1), radius * (plan.levels - 1), 2 * radius + 1
    for lead in range(first - lead_in, last + lead_in):
        slot = (lead + radius) % slots
        for level in range(1, plan.levels + 1):
            # Each level overlaps the next thread's share less than the one before.
            i, overlap = lead - radius * (level - 1), radius * (plan.levels - level)
            slot, stage = _wrapped(slot - radius, slots), (level - 1) & (plan.stages - 1)
            if not (first - overlap <= i < last + overlap and (plan.wrap_x or 0 <= i < plan.nx)):
                continue
            if 2 < level < plan.levels and (plan.wrap_x or radius <= i < plan.nx - radius):
                # This shortcut equals the general case below, which is slow on narrow grids.
                below = ring + slots * (level - 2)
                out, base, here = below + slots + slot, below - stage * slots + slot, below + slot
                before, after = below + _wrapped(slot - 1, slots), below + _wrapped(slot + 1, slots)
                far_before = below + _wrapped(slot - radius, slots)
                far_after = below + _wrapped(slot + radius, slots)
            else:
                out, base = _locate(plan, ring, level, i), _locate(plan, ring, level - 1 - stage, i)
                far_before = _locate(plan, ring, level - 1, i - radius)
                before = _locate(plan, ring, level - 1, i - 1)
                here = _locate(plan, ring, level - 1, i)
                after = _locate(plan, ring, level - 1, i + 1)
                far_after = _locate(plan, ring, level - 1, i + radius)
            # Only the last stage of a step marks the activation, and only in the thread's own rows.
            marks = stage == plan.stages - 1 and first <= i < last
            arguments = (
                origin + size * out,
                origin + size * base,
                origin + size * far_before,
                origin + size * before,
                origin + size * here,
                origin + size * after,
                origin + size * far_after,
                _address(control) + control.strides[0] * _wrapped(i, plan.nx),
                _address(numbers) + numbers.strides[0] * stage,
                rows.shape[2],
                plan.ny,
                plan.begun + ((level - 1) >> (plan.stages - 1)) if marks else np.inf,
            )
            _call(plan.kernel, arguments)  # type: ignore[call-arg, unused-ignore]
            # The index is unsigned, so that Numba does not test it for a negative value.
            start = numba.uintp(out * rows.shape[1] * rows.shape[2])
            for n in range(len(ghosts)):
                flat[start + ghosts[n, 0]] = flat[start + ghosts[n, 1]]
            if level == plan.levels:
                changed[i] = _differ(rows, plan.old + i, out, plan.ny)


@compiled
def _list_due_rows(plan: Pass, changed: Array, due: Array) -> int:
    """List the rows within the pass's reach of one that the last pass changed, and count them.

    Any other row would be computed from the same values as last time, and both grids hold its
    result already. Leaving it out changes no bit.
    """
    nx, reach = plan.nx, plan.levels * plan.radius
    count, latest = 0, -nx - 2 * reach
    for lead in range(-reach, nx + reach):
        if (plan.wrap_x or 0 <= lead < nx) and changed[_wrapped(lead, nx)]:
            latest = lead
        if lead >= reach and lead - latest <= 2 * reach:
            due[count] = lead - reach
            count += 1
    return count


@compiled
def _sweep_share(plan: Pass, fields: Fields, thread: int, start: int, stop: int) -> None:
    """Sweep each run of neighbouring rows in due[start:stop]."""
    ring = 2 * plan.nx + (2 * plan.radius + 1) * (plan.levels - 1) * thread
    due, first = fields.due, start
    for n in range(start, stop):
        if n + 1 == stop or due[n + 1] != due[n] + 1:
            _sweep(plan, fields, ring, due[first], due[n] + 1)
            first = n + 1


@compiled_with(parallel=True)
def _sweep_in_threads(plan: Pass, fields: Fields, threads: int, count: int) -> None:
    rows, control, numbers, ghosts, changed, due = fields
    for unsigned in numba.prange(threads):
        # Numba cannot hand a tuple of arrays to its threads.
        thread, shared = numba.int64(unsigned), Fields(rows, control, numbers, ghosts, changed, due)
        start, stop = thread * count // threads, (thread + 1) * count // threads
        _sweep_share(plan, shared, thread, start, stop)


@compiled
def fill_ghosts(grid: Array, ghosts: Array) -> None:
    """Make the copies (to, from) in each row of a grid."""
    for row in grid:
        for n in range(len(ghosts)):
            row[ghosts[n, 0]] = row[ghosts[n, 1]]


@compiled_with(nogil=True)
def make_passes(first: Pass, fields: Fields, levels: int, threads: int) -> int:
    """Compute this many levels, and return how many rows were computed in all of them.

    With one thread, Numba's threads are not touched.
    """
    kernel, old, new, most, stages, radius, nx, ny, wrap_x, begun = first
    computed = 0
    for done in range(0, levels, most):
        depth, now = min(most, levels - done), begun + done // stages
        plan = Pass(kernel, old, new, depth, stages, radius, nx, ny, wrap_x, now)
        if done == 0 or plan.levels < most:
            # A row is only known to be at rest after a pass just like this one.
            fields.changed[:] = True
        count = _list_due_rows(plan, fields.changed, fields.due)
        if threads > 1:
            _sweep_in_threads(plan, fields, threads, count)
        else:
            _sweep_share(plan, fields, 0, 0, count)
        old, new, computed = new, old, computed + count * plan.levels
    return computed
