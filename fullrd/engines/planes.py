"""The arrays that the kernel of a tissue reads beside the state, and their order in memory."""

from dataclasses import dataclass
from typing import Self

from fullrd.grid.stencil import Conditions, Offset, Stencil
from kstool.common.types import Array

ACTIVATION, CUT = 0, 1


@dataclass(frozen=True)
class Planes:
    """The order of the arrays: the activation map, any mask of cut cells, fields, and stencils.

    Attributes:
        fields: The numbers of the parameters that are fields.
        stencils: For each species, the number of its stencil or None. Species may share one.
        offsets: The neighbours in each stencil.
        has_cut: Whether only the marked cells need their weights, which saves reading the others.
    """

    fields: tuple[int, ...]
    stencils: tuple[int | None, ...]
    offsets: tuple["Offset", ...]
    has_cut: bool

    @classmethod
    def of(cls, conditions: Conditions) -> Self:
        distinct = _distinct(conditions)
        numbers = tuple(distinct.index(s) if s else None for s in conditions.stencils)
        offsets = tuple(distinct[0].neighbours) if distinct else ()
        return cls(tuple(sorted(conditions.fields)), numbers, offsets, conditions.cut is not None)

    @property
    def count(self) -> int:
        return self.of_weight(len(set(self.stencils) - {None}), 0)

    @property
    def read(self) -> int:
        """The number of arrays that are read in most cells."""
        return self.of_weight(0, 0) if self.has_cut else self.count

    def of_field(self, parameter: int) -> int:
        return 1 + self.has_cut + self.fields.index(parameter)

    def of_weight(self, stencil: int, neighbour: int) -> int:
        return 1 + self.has_cut + len(self.fields) + stencil * len(self.offsets) + neighbour

    def contents(self, conditions: Conditions) -> dict[int, Array]:
        fields = {self.of_field(n): values for n, values in conditions.fields.items()}
        fields |= {} if conditions.cut is None else {CUT: conditions.cut}
        return fields | {
            self.of_weight(number, n): stencil.weights[offset]
            for number, stencil in enumerate(_distinct(conditions))
            for n, offset in enumerate(self.offsets)
        }


def _distinct(conditions: Conditions) -> list["Stencil"]:
    return list(dict.fromkeys(filter(None, conditions.stencils)))
