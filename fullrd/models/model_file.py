"""The tables and keys of a model file."""

import math
from typing import Annotated

import pydantic

from kstool.common.settings import Number, Settings


def _as_formula(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf:
        return repr(value)
    raise ValueError(f"give a finite number or a formula in quotes, not {value!r}.")


Formula = Annotated[str, pydantic.BeforeValidator(_as_formula)]


class _SpeciesTable(Settings):
    diffusion: Formula
    cross_diffusion: dict[str, Formula] = pydantic.Field(default_factory=dict)
    drift: Formula | None = None
    rate: Formula
    ahead: Formula
    behind: Formula | None = None
    stimulus: Formula | None = None


class ModelFile(Settings):
    description: str = ""
    source: str = ""
    hint: str = ""
    control: str | None = None
    control_range: tuple[Number, Number] | None = None
    given_ahead: pydantic.StrictBool = False
    level: Formula
    parameters: dict[str, Formula] = pydantic.Field(default_factory=dict)
    definitions: dict[str, Formula] = pydantic.Field(default_factory=dict)
    species: dict[str, _SpeciesTable]
    printed: dict[str, Number] = pydantic.Field(default_factory=dict)
