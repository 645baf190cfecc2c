"""How results show themselves: in one line at the prompt, and as a table in a notebook."""

from collections.abc import Iterator
from dataclasses import fields
from html import escape
from numbers import Number
from typing import Any, ClassVar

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
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align: left">{_html(value)}</td></tr>'
            for name, value in _shown(self)
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def _shown(result: Result) -> Iterator[tuple[str, Any]]:
    return ((field.name, getattr(result, field.name)) for field in fields(result) if field.repr)


def _brief(value: Any) -> str | None:
    """A number, a word, the size of an array or a table, or a short repr."""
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
    """Escaped throughout, as names and notes may come from users' files."""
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
