"""NumPy's numbers, taken wherever Python's are.

They are converted on entry. Left as they are, a float32 would drag a whole computation down to its
own precision, and neither kind can be stored as JSON.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def plain(value: Any) -> Any:
    """The value with Python's numbers for NumPy's, also within lists, tuples and dicts."""
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if type(value) is dict:
        return {key: plain(item) for key, item in value.items()}
    # By name, since the lightest commands do without importing NumPy.
    is_scalar = type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0
    return value.item() if is_scalar else value


def takes_numpy(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    @wraps(function)
    def converting(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        return function(*plain(args), **plain(kwargs))

    return converting


def make_fields_plain(instance: object) -> None:
    """For the `__post_init__` of a frozen dataclass."""
    vars(instance).update(plain(vars(instance)))
