"""The values of neighbouring cells, as one vector of LLVM."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function

# One cache line. LLVM splits it where the processor's vectors are shorter.
VECTOR_BYTES = 64
# The flags "nnan" and "ninf" are left out, so that a blow-up stays visible.
_FLAGS = ("contract", "arcp", "nsz")

Operand: TypeAlias = "Lanes | float"


@dataclass(frozen=True, eq=False)
class Lanes:
    """A vector of numbers, or of truth values. Its operators write instructions with `builder`."""

    builder: Any
    real: type[np.floating]
    value: Any

    @property
    def width(self) -> int:
        return int(self.value.type.count)

    def holding(self, value: Any) -> "Lanes":
        return Lanes(self.builder, self.real, value)

    def like(self, operand: Operand) -> "Lanes":
        """Return a vector operand as it is, and broadcast a number to every lane."""
        if isinstance(operand, Lanes):
            return operand
        with np.errstate(over="ignore"):
            number = float(self.real(operand))
        return self.holding(vector_type(self.real)([number] * self.width))

    def intrinsic(self, name: str) -> "Lanes":
        kind = self.value.type
        full_name = f"llvm.{name}.v{self.width}f{np.finfo(self.real).bits}"
        signature = ir.FunctionType(kind, [kind])
        function = get_or_insert_function(self.builder.module, signature, full_name)
        return self.holding(self.builder.call(function, [self.value]))

    def _arithmetic(self, instruction: str, other: Operand) -> "Lanes":
        write = getattr(self.builder, instruction)
        return self.holding(write(self.value, self.like(other).value, flags=_FLAGS))

    def _compared(self, sign: str, other: Operand) -> "Lanes":
        return self.holding(self.builder.fcmp_ordered(sign, self.value, self.like(other).value))

    def __add__(self, other: Operand) -> "Lanes":
        return self._arithmetic("fadd", other)

    def __sub__(self, other: Operand) -> "Lanes":
        return self._arithmetic("fsub", other)

    def __mul__(self, other: Operand) -> "Lanes":
        return self._arithmetic("fmul", other)

    def __truediv__(self, other: Operand) -> "Lanes":
        return self._arithmetic("fdiv", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "Lanes":
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> "Lanes":
        return self.like(other) / self

    def __neg__(self) -> "Lanes":
        return self.holding(self.builder.fneg(self.value))

    def __abs__(self) -> "Lanes":
        return self.intrinsic("fabs")

    def __lt__(self, other: Operand) -> "Lanes":
        return self._compared("<", other)

    def __gt__(self, other: Operand) -> "Lanes":
        return self._compared(">", other)

    def equals(self, other: Operand) -> "Lanes":
        return self._compared("==", other)


def vector_type(real: type[np.floating]) -> Any:
    element = ir.DoubleType() if real is np.float64 else ir.FloatType()
    return ir.VectorType(element, VECTOR_BYTES // np.dtype(real).itemsize)
