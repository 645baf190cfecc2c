"""A source file as a Myokit model. Reading runs none of its code and follows none of its links."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import shorten

import myokit
from lxml import etree
from myokit.formats import cellml
from myokit.formats.cellml import v1, v2

from fullrd.models.importing.sbml import read_sbml
from kstool.common.text import read_text
from kstool.errors import InputError

_MEGABYTES = 16
_CELLML_PARSERS = {
    cellml.NS_CELLML_1_0: v1.CellMLParser,
    cellml.NS_CELLML_1_1: v1.CellMLParser,
    cellml.NS_CELLML_2_0: v2.CellMLParser,
}
_ONLY_RATES = "A medium has rate equations alone: remove it, or write it as one."
_SOLVE_IT = "Solve it for its variable in the source, or give that variable a fast rate equation."
# Myokit would pass over some of these, and give a model that is not the file's.
_REFUSED_ELEMENTS = {
    "event": f"an event. {_ONLY_RATES}",
    "reset": f"an event (a reset). {_ONLY_RATES}",
    "algebraicRule": f"an algebraic rule, which makes an algebraic loop. {_SOLVE_IT}",
    "stoichiometryMath": "a stoichiometry given by a formula. Move it into the kinetic law.",
    "import": "an import of another file, and none is fetched. Flatten the model into one file.",
    "submodel": "a submodel. Flatten the model first.",
}
_NO_VALUE = re.compile(r'No value set for Variable\[@name="(.*)"\] in Component\[@name="(.*)"\]')
_HARMLESS = re.compile("Unknown SBML namespace|More than one variable|No value is defined")
_INCOMPLETE = re.compile("initial value|does not define any math|No kinetic law")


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
    """The model, with NaN for any value that the file leaves open; and Myokit's remarks."""
    text = read_text(path, _MEGABYTES)
    # A malformed file can make Myokit raise errors of any class.
    with warnings.catch_warnings(record=True) as caught, explaining_myokit(Exception):
        warnings.simplefilter("always", UserWarning)
        model = _read_xml(text) if text.lstrip().startswith("<") else _read_mmt(text)
        model.validate()
    remarks = []
    for message in dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning):
        if missing := _NO_VALUE.match(message):
            name = f"{missing[2]}.{missing[1]}"
            if model.has_variable(name) and not model.get(name).is_bound():
                model.get(name).set_rhs(myokit.Number(math.nan))
        elif _INCOMPLETE.search(message) and "replacing by its evaluation" not in message:
            problem = message.partition(" Default is")[0]
            raise InputError(f"It is incomplete: {problem} Add that to the source.")
        elif not _HARMLESS.match(message):
            remarks.append(message)
    return model, remarks


def _explained(error: Exception) -> str:
    text = shorten(str(error), 400, placeholder=" …") or type(error).__name__
    if loop := re.search(r"Cyclical reference found: \(([^)]*)", text):
        return f"It has an algebraic loop ({loop[1]}). {_SOLVE_IT}"
    if re.search("left.hand side|LHS|[Oo]verdefined", text):
        return f"It has an implicit equation, which makes an algebraic loop: {text} {_SOLVE_IT}"
    return f"Myokit cannot read it: {text.rstrip('.')}. Mend that in the source."


def _read_mmt(text: str) -> myokit.Model:
    """The model section alone. The protocol is the stimulus, and the script is code."""
    start = re.search(r"^[ \t]*\[\[model\]\]", text, re.MULTILINE)
    if start is None:
        raise InputError("It is neither CellML, SBML nor a Myokit file. Check the path.")
    # Blank lines keep the line numbers of Myokit's messages right.
    lines = [""] * text.count("\n", 0, start.start()) + text[start.start() :].split("\n")
    later = ("[[protocol]]", "[[script]]")
    end = next((n for n, line in enumerate(lines) if line.strip() in later), None)
    return myokit.parse_model(lines[:end])


def _read_xml(text: str) -> myokit.Model:
    parser = etree.XMLParser(
        remove_comments=True, remove_pis=True, resolve_entities=False, load_dtd=False
    )
    try:
        # The text is decoded already, whatever encoding it declares.
        root = etree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"It is not well-formed XML: {error.msg}. Is it complete?") from None
    if root.getroottree().docinfo.internalDTD is not None and "<!ENTITY" in text:
        raise InputError("It declares XML entities, which could read other files. Write them out.")
    kind = etree.QName(root)
    if kind.localname != "sbml" and kind.namespace not in _CELLML_PARSERS:
        raise InputError(
            f"It is XML, but <{kind.localname}> is neither CellML nor SBML. If it is a saved web "
            "page, download the raw file."
        )
    _refuse_unsupported(root)
    if kind.localname == "sbml":
        return read_sbml(root)
    source = _CELLML_PARSERS[kind.namespace]().parse(root)
    source.validate()
    return source.myokit_model()


def _refuse_unsupported(root: etree._Element) -> None:
    own = etree.QName(root).namespace
    for element in root.iter(etree.Element):
        tag = etree.QName(element)
        what = None
        if tag.namespace == own or tag.localname == "submodel":
            what = _REFUSED_ELEMENTS.get(tag.localname)
        elif tag.localname == "csymbol" and element.get("definitionURL", "").endswith("/delay"):
            what = f"a delay. {_ONLY_RATES}"
        if what:
            name = element.get("id") or element.get("variable")
            raise InputError(f"Line {element.sourceline}{f' ({name})' if name else ''} has {what}")
