"""TOML as word processors and other keyboards write it."""

import re
import tomllib
import unicodedata
from typing import Any

from kstool.common.text import PLAIN_MINUS
from kstool.errors import InputError

_STRING_OR_COMMENT = (
    r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#[^\n]*'''
)
_PIECE = re.compile(
    rf"(?P<kept>{_STRING_OR_COMMENT})"
    r'|[“„](?P<curly>[^“”„"\\\n]*)[”“]|‘(?P<single>[^‘’"\\\n]*)’'
    r"|(?P<comma>=[ \t]*[-+−–]?[0-9]+,[0-9]+(?:[eE][-+−–]?[0-9]+)?(?=[ \t]*(?:\#|\n|\Z)))"
    r"|(?P<word>[\w−–]+)",
    re.DOTALL,
)


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    """Parse TOML, and also accept Greek keys, curly quotes, the sign − and a lone decimal comma."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        normalised = unicodedata.normalize("NFC", text)
        mended = _PIECE.sub(lambda piece: _mended(piece, origin), normalised)
    try:
        return tomllib.loads(mended)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{origin} is not valid TOML: {error}. Formulas and words go in quotes, and other "
            "text after #; numbers have a digit on each side of the point, as in 0.5."
        ) from None


def _mended(piece: re.Match[str], origin: str) -> str:
    kind, text = piece.lastgroup, piece.group()
    if kind in ("curly", "single"):
        return f'"{piece[kind]}"'
    if kind == "kept":
        return text
    text = text.translate(PLAIN_MINUS)
    if kind == "word":
        return text if text.isascii() else f'"{text}"'
    if re.fullmatch(r"=\s*[-+]?[1-9][0-9]{0,2},[0-9]{3}", text):
        line = piece.string.count("\n", 0, piece.start()) + 1
        raise InputError(
            f"{origin}, line {line}: the comma of {text[1:].strip()} may mark decimals or "
            "thousands. Write a decimal point, or no separator."
        )
    return text.replace(",", ".")
