"""The one place where users' text files are read and decoded."""

import codecs
from pathlib import Path

from kstool.errors import InputError

PLAIN_MINUS = str.maketrans("−–‑‒－", "-----")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, megabytes: int = 1) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or the Western Windows code page, with any line ending."""
    try:
        with path.open("rb") as file:
            data = file.read(megabytes * 2**20 + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > megabytes * 2**20:
        raise InputError(
            f"{path} is larger than {megabytes} MB. Check that it is the file you meant."
        )
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    for encoding in marked[:1] or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    raise InputError(f"{path} is not text in an encoding that it marks. Save it as UTF-8.")
