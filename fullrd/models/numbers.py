"""Numbers as users type them."""

import math
import re

_PLAIN = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def parse_number(text: str) -> float:
    """The value of a formula without names, such as 1/49. A plain number does without SymPy."""
    if _PLAIN.fullmatch(text) and math.isfinite(value := float(text)):
        return value + 0.0
    from fullrd.models.parser import parse

    return float(parse(text, {}))
