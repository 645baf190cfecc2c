"""What all results share: how they are displayed, their warnings, and the names of their values."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from html import escape
from numbers import Number
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, Self

if TYPE_CHECKING:
    import pandas as pd

# The standard name for each older one.
STANDARD_NAMES = {
    "lambda": "lam",
    "lambda_error": "lam_error",
    "effective_lambda": "effective_lam",
    "c1": "dc_dcontrol",
    "c1_error": "dc_dcontrol_error",
}
_LINE = 120
_ROWS = 10


class Result:
    """The base of a dataclass that is declared with `repr=False`. Its fields may opt out too."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __repr__(self) -> str:
        shown = dict(_shown(self))
        parts = [f"{name}={text}" for name, value in shown.items() if (text := _brief(value))]
        while len(type(self).__name__ + ", ".join(parts)) > _LINE - len("(, ...)"):
            parts.pop()
        more = ["..."] if len(parts) < len(shown) else []
        return f"{type(self).__name__}({', '.join(parts + more)})"

    def _repr_html_(self) -> str:
        row = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
        rows = "".join(row.format(name, _html(value)) for name, value in _shown(self))
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def _shown(result: Result) -> Iterator[tuple[str, Any]]:
    return ((field.name, getattr(result, field.name)) for field in fields(result) if field.repr)


def _brief(value: Any) -> str | None:
    """Return a number, a word, the size of an array or a table, or a short repr; or else None."""
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if isinstance(value, Number):
        return str(value)
    if value is None or isinstance(value, str):
        return repr(value)
    if getattr(value, "shape", ()):
        return f"<{'×'.join(map(str, value.shape))}>"
    is_small = not isinstance(value, dict | list | tuple) and len(repr(value)) <= _LINE // 3
    return repr(value) if is_small and not callable(value) else None


def _html(value: Any) -> str:
    """Return the value as HTML. All text is escaped, since names may come from users' files."""
    if hasattr(value, "to_html"):
        return str(value.to_html(max_rows=_ROWS, index=False, border=0))
    if isinstance(value, dict | list | tuple):
        items = value.items() if isinstance(value, dict) else ((None, item) for item in value)
        lines = [(f"{escape(str(k))}: " if k else "") + _html(item) for k, item in items]
        return "<br>".join(lines[:_ROWS] + ["…"] * (len(lines) > _ROWS))
    if getattr(value, "ndim", 0) == 1 and value.size <= _ROWS:
        return ", ".join(map(_html, value.tolist()))
    if getattr(value, "shape", ()):
        return f"array of {' × '.join(map(str, value.shape))}"
    if callable(value):
        return "function"
    return escape(value if isinstance(value, str) else _brief(value) or str(value))


class Diagnostic(str):
    """A warning about a result. It is the string of its message, and also has a code.

    The wording of a message may change between releases, but its code does not. The manual's page
    on diagnostics lists the codes.

    Parameters
    ----------
    code : str
        The kind of warning, such as "coarse_grid".
    message : str
        The explanation for the user.

    Examples
    --------
    >>> from comparisons import threshold
    >>> from fullrd import load_model
    >>> (warning,) = threshold(load_model("fhn", eps=0.13)).warnings
    >>> warning.code, warning.startswith("KS predicts")
    ('ks_inaccurate', True)
    """

    code: str

    def __new__(cls, code: str, message: str) -> Self:
        diagnostic = super().__new__(cls, message)
        diagnostic.code = code
        return diagnostic

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, self.message)

    @property
    def message(self) -> str:
        """The message as a plain string."""
        return str(self)


class Warnings(list[Diagnostic]):
    """The warnings that a computation collects as it goes."""

    def add(self, code: str, message: str) -> None:
        self.append(Diagnostic(code, message))


def prefixed(prefix: str, diagnostic: Diagnostic) -> Diagnostic:
    """Return the same warning, with some context in front of its message."""
    return Diagnostic(diagnostic.code, prefix + diagnostic)


def alias(field: str) -> Any:
    """Return a property that gives a result's field under another name."""
    return property(attrgetter(field), doc=f"The standard name of ``{field}``.")


def with_standard_keys(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the record with each older key repeated under its standard name."""
    return {**record, **{new: record[old] for old, new in STANDARD_NAMES.items() if old in record}}


def with_standard_columns(table: "pd.DataFrame") -> "pd.DataFrame":
    """Repeat each older column under its standard name, at the end of the table."""
    return table.assign(**{new: table[old] for old, new in STANDARD_NAMES.items() if old in table})


class Coefficients(dict[str, float]):
    """Values by name. "lam" reads the entry "lambda", but a loop meets each value only once."""

    def __missing__(self, key: str) -> float:
        if key != "lam":
            raise KeyError(key)
        return self["lambda"]

    def __contains__(self, key: object) -> bool:
        return super().__contains__("lambda" if key == "lam" else key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401
