"""The loop of a kernel along a row, a vector at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from fullrd.engines.vectors.lanes import Lanes, Operand, vector_type


@dataclass(frozen=True)
class _RowCells:
    """The lanes at a place in memory, indexed by (species, shift along y) or by the shift alone."""

    builder: Any
    real: type[np.floating]
    pointer: Any
    stride: Any

    def __getitem__(self, index: tuple[int, int] | int) -> Lanes:
        value = self.builder.load(self._at(index), align=np.dtype(self.real).itemsize)
        return Lanes(self.builder, self.real, value)

    def __setitem__(self, index: tuple[int, int], lanes: Lanes) -> None:
        self.builder.store(lanes.value, self._at(index), align=np.dtype(self.real).itemsize)

    def if_same(self, other: "_RowCells", same: Lanes, different: Lanes) -> Lanes:
        """Choose a value by whether the other cells lie at the same place in memory."""
        is_same = self.builder.icmp_unsigned("==", self.pointer, other.pointer)
        return same.holding(self.builder.select(is_same, same.value, different.value))

    def mark_rise(self, plane: int, before: Lanes, after: Lanes, step: Lanes, dt: Lanes) -> None:
        """Where a value rises through 0 in this step, note the time unless one is noted."""
        builder, none = self.builder, ir.IntType(before.width)(0)
        rises = builder.and_((after > 0).value, builder.not_((before > 0).value))
        # A thread that only borrows the row has no finite step, and must not write.
        rises = builder.and_(rises, (step < np.inf).value)
        is_any = builder.icmp_signed("!=", builder.bitcast(rises, none.type), none)
        with builder.if_then(is_any, likely=False):
            known, time = self[plane, 0], dt * (step + before / (before - after))
            is_first = builder.and_(rises, (time < known).value)
            self[plane, 0] = known.holding(builder.select(is_first, time.value, known.value))

    def _at(self, index: tuple[int, int] | int) -> Any:
        builder, whole = self.builder, self.stride.type
        species, shift = index if isinstance(index, tuple) else (0, index)
        offset = builder.add(builder.mul(self.stride, whole(species)), whole(shift))
        pointer = builder.gep(self.pointer, [offset])
        return builder.bitcast(pointer, vector_type(self.real).as_pointer())


@dataclass(frozen=True)
class _Numbers:
    """Numbers that are the same in all cells. They are read in `block`, ahead of the loop."""

    builder: Any
    real: type[np.floating]
    pointer: Any
    block: Any

    def __getitem__(self, index: int) -> Operand:
        builder = self.builder
        with builder.goto_block(self.block):
            number = builder.load(builder.gep(self.pointer, [cgutils.intp_t(index)]))
            return _in_all_lanes(builder, self.real, number)


def _in_all_lanes(builder: Any, real: type[np.floating], number: Any) -> Lanes:
    kind = vector_type(real)
    number = builder.fptrunc(number, kind.element)
    first = builder.insert_element(kind(ir.Undefined), number, cgutils.int32_t(0))
    everywhere = ir.VectorType(cgutils.int32_t, kind.count)(None)
    return Lanes(builder, real, builder.shuffle_vector(first, first, everywhere))


def along_row(real: type[np.floating], margin: int) -> Callable[[Callable[..., None]], Any]:
    """Turn the update of some cells into that of a row, for Numba: f(pointers, stride, ny, step).

    The pointers are those of the rows, the control field or a tissue's planes, and the numbers. The
    last vector overlaps the one before it. In a row shorter than a vector it runs into the padding.
    """

    def decorate(update: Callable[..., None]) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            *rows, control, numbers = cgutils.unpack_tuple(builder, arguments[0])
            stride, ny = arguments[1:3]
            step = _in_all_lanes(builder, real, arguments[3])
            whole, ahead = ny.type, builder.block
            width = whole(vector_type(real).count)
            last = builder.sub(ny, width)
            last = builder.select(builder.icmp_signed("<", last, whole(0)), whole(0), last)
            with cgutils.for_range_slice(builder, whole(0), ny, width) as (y, _):
                y = builder.select(builder.icmp_signed("<", y, last), y, last)
                j = builder.add(y, whole(margin))
                places = [*(builder.gep(row, [j]) for row in rows), builder.gep(control, [y])]
                cells = [_RowCells(builder, real, place, stride) for place in places]
                update(*cells, _Numbers(builder, real, numbers, ahead), step)

        @intrinsic
        def row(typing_context: Any, pointers: Any, stride: Any, ny: Any, step: Any) -> Any:
            return numba.void(pointers, stride, ny, step), emit

        return row

    return decorate
