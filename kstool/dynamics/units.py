"""The units in which every unstable KS equation has c = 1, ν = −1, λ = 1."""

import math
from dataclasses import dataclass
from typing import Self

from kstool.errors import InputError
from kstool.fronts.equations import KuramotoSivashinsky

SCALED = KuramotoSivashinsky(1.0, -1.0, 1.0)


def require_ks(equation: object) -> None:
    if not isinstance(equation, KuramotoSivashinsky):
        raise InputError("This works on the KS equation only. Pass a KuramotoSivashinsky.")


@dataclass(frozen=True)
class Units:
    """The units of y, t and φ − ct."""

    length: float
    time: float
    height: float

    @classmethod
    def of(cls, equation: KuramotoSivashinsky) -> Self:
        require_ks(equation)
        if equation.nu >= 0:
            raise InputError(
                f"With ν = {equation.nu:g} every front becomes flat, in any channel. "
                "There is more to find only for ν < 0."
            )
        if equation.isotropic_speed == 0:
            speed = "c = drift" if equation.drift else "c = 0"
            raise InputError(
                f"With {speed} nothing limits the growth of a bend. Give its true speed."
            )
        c, nu, lam = equation.isotropic_speed, equation.nu, equation.lam
        return cls(math.sqrt(lam / -nu), lam / nu**2, -nu / c)
