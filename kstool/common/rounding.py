"""Rounding to significant digits, for settings that users read and for times that must compare."""


def rounded(value: float, digits: int = 2) -> float:
    """Round to this many significant digits."""
    return float(f"{value:.{digits}g}")
