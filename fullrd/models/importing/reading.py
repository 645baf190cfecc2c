"""A source file as a Myokit model. Reading runs none of its code and follows none of its links."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import shorten

import myokit
from lxml import etree

from fullrd.models.importing import cellml
from fullrd.models.importing.building import ONLY_RATES, SOLVE_IT
from fullrd.models.importing.xpp import looks_like_xpp, read_xpp
from kstool.common.text import read_text
from kstool.errors import InputError

_MEGABYTES = 16
# The libraries would silently skip some of these elements, and so change the model.
_REFUSED_ELEMENTS = {
    "event": f"an event. {ONLY_RATES}",
    "reset": f"an event (a reset). {ONLY_RATES}",
    "algebraicRule": f"an algebraic rule, which makes an algebraic loop. {SOLVE_IT}",
    "import": "an import of another file, and none is fetched. Flatten the model into one file.",
    "externalModelDefinition": "a model in another file, and none is fetched. Flatten it first.",
}
_MMT_START = re.compile(r"^[ \t]*\[\[model\]\]", re.MULTILINE)
_HARMLESS = re.compile("More than one variable|No value (is defined|set)|.*but is not connected")
_INCOMPLETE = re.compile("initial value|does not define any math")


@contextmanager
def explaining_myokit(errors: type[Exception] = myokit.MyokitError) -> Iterator[None]:
    """Turn what Myokit raises about a file into an `InputError`."""
    try:
        yield
    except RecursionError:
        raise InputError(
            "Its formulas are nested too deeply, or form an algebraic loop. Simplify them."
        ) from None
    except InputError:
        raise
    except errors as error:
        raise InputError(_explained(error)) from None


def read_source_model(path: Path) -> tuple[myokit.Model, list[str]]:
    """The model, with NaN for any value that the file leaves open; and remarks for the user."""
    text = read_text(path, _MEGABYTES)
    # A malformed file can make Myokit raise errors of any class.
    with warnings.catch_warnings(record=True) as caught, explaining_myokit(Exception):
        warnings.simplefilter("always", UserWarning)
        if text.lstrip().startswith("<"):
            model, remarks = _read_xml(text)
        elif not _MMT_START.search(text) and (
            path.suffix.lower() == ".ode" or looks_like_xpp(text)
        ):
            model, remarks = read_xpp(text)
        else:
            model, remarks = _read_mmt(text), []
        model.validate()
    for message in dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning):
        if _INCOMPLETE.search(message) and "replacing by its evaluation" not in message:
            problem = message.partition(" Default is")[0]
            raise InputError(f"It is incomplete: {problem} Add that to the source.")
        if not _HARMLESS.match(message):
            remarks.append(message)
    return model, remarks


def _explained(error: Exception) -> str:
    text = shorten(str(error), 400, placeholder=" …") or type(error).__name__
    if loop := re.search(r"Cyclical reference found: \(([^)]*)", text):
        return f"It has an algebraic loop ({loop[1]}). {SOLVE_IT}"
    if re.search("left.hand side|LHS|[Oo]verdefined", text):
        return f"It has an implicit equation, which makes an algebraic loop: {text} {SOLVE_IT}"
    stopped = f"Myokit, on which kstool's import is built, cannot read it: {text.rstrip('.')}."
    if re.search("not supported|unsupported|are supported", text, re.IGNORECASE):
        return f"{stopped} That is a limit of the import, and the file itself may be valid."
    return f"{stopped} If other programs read the file, that is a limit of the import."


def _read_mmt(text: str) -> myokit.Model:
    """The model section alone. The protocol is the stimulus, and the script is code."""
    start = _MMT_START.search(text)
    if start is None:
        raise InputError(
            "It is neither CellML, SBML nor a Myokit file, nor an XPPAUT file that ends in .ode. "
            "Check the path."
        )
    # Blank lines keep the line numbers of Myokit's messages right.
    lines = [""] * text.count("\n", 0, start.start()) + text[start.start() :].split("\n")
    later = ("[[protocol]]", "[[script]]")
    end = next((n for n, line in enumerate(lines) if line.strip() in later), None)
    return myokit.parse_model(lines[:end])


def _read_xml(text: str) -> tuple[myokit.Model, list[str]]:
    # The text is decoded already, whatever encoding it declares.
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", text)
    parser = etree.XMLParser(
        remove_comments=True, remove_pis=True, resolve_entities=False, load_dtd=False
    )
    try:
        root = etree.fromstring(text, parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"It is not well-formed XML: {error.msg}. Is it complete?") from None
    if root.getroottree().docinfo.internalDTD is not None and "<!ENTITY" in text:
        raise InputError("It declares XML entities, which could read other files. Write them out.")
    kind = etree.QName(root)
    if kind.localname != "sbml" and kind.namespace not in cellml.PARSERS:
        raise InputError(
            f"It is XML, but <{kind.localname}> is neither CellML nor SBML. If it is a saved web "
            "page, download the raw file."
        )
    _refuse_unsupported(root)
    if kind.localname != "sbml":
        return cellml.read_cellml(root)
    from fullrd.models.importing.sbml import read_sbml

    return read_sbml('<?xml version="1.0" encoding="UTF-8"?>' + text)


def _refuse_unsupported(root: etree._Element) -> None:
    own = etree.QName(root).namespace
    for element in root.iter(etree.Element):
        tag = etree.QName(element)
        what = None
        if tag.namespace == own or tag.localname == "externalModelDefinition":
            what = _REFUSED_ELEMENTS.get(tag.localname)
        elif tag.localname == "csymbol" and element.get("definitionURL", "").endswith("/delay"):
            what = f"a delay. {ONLY_RATES}"
        if what:
            name = element.get("id") or element.get("variable")
            raise InputError(f"Line {element.sourceline}{f' ({name})' if name else ''} has {what}")
