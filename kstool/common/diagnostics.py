"""Warnings that carry a stable code."""

from typing import Self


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
