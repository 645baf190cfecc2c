"""The fitted model between the measured points, for the picture of a fit."""

from collections.abc import Sequence

import numpy as np

from comparisons.inverse.observations import Condition, Point

_SAMPLES, _MOST_SERIES = 25, 6


def settings_of(point: Point) -> dict[tuple[bool, str], float]:
    """Return all that the experimenter set. A key says whether it is a parameter, and its name."""
    found = {(True, name): value for name, value in point.condition.values}
    if spacing := point.condition.spacing:
        found[False, spacing.quantity] = spacing.value
    return found | ({(False, "wavenumber"): point.k} if point.k else {})


def curves_through(points: Sequence[Point]) -> list[tuple[tuple[bool, str], list[Point]]]:
    """Return for each quantity the setting that takes the most values, with points along it.

    There is a series of points for each combination of the other settings. A quantity with too many
    such series gets none.
    """
    found = []
    for quantity in dict.fromkeys(point.quantity for point in points):
        own = [point for point in points if point.quantity == quantity]
        settings = [settings_of(point) for point in own]
        keys = dict.fromkeys(key for each in settings for key in each)
        values = {key: np.unique([each[key] for each in settings if key in each]) for key in keys}
        key = max(values, key=lambda key: values[key].size, default=None)
        if key is None or values[key].size < 2:
            continue
        varied = (point for point in own if key in settings_of(point))
        series = dict.fromkeys(_with_setting(point, key, 1.0) for point in varied)
        if len(series) <= _MOST_SERIES:
            # The samples are dense where the measurements are.
            places = np.linspace(0, 1, values[key].size), values[key]
            by_rank = np.interp(np.linspace(0, 1, _SAMPLES // 2), *places)
            even = np.linspace(values[key][0], values[key][-1], _SAMPLES // 2 + 2)
            samples = np.union1d(by_rank, even).tolist()
            found.append((key, [_with_setting(p, key, x) for p in series for x in samples]))
    return found


def _with_setting(point: Point, key: tuple[bool, str], value: float) -> Point:
    (is_parameter, name), (values, spacing) = key, point.condition
    if is_parameter:
        changed = tuple((own, value if own == name else old) for own, old in values)
        return point._replace(condition=Condition(changed, spacing))
    if spacing and name == spacing.quantity:
        return point._replace(condition=Condition(values, spacing._replace(value=value)))
    return point._replace(k=value)
