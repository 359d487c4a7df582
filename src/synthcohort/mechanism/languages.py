"""A model's text as SBML that stands alone. It may name no other file or address, which the solver would open."""

import re
from importlib import import_module
from types import ModuleType
from xml.etree import ElementTree

from synthcohort.errors import InputError

_IMPORT = re.compile(r"(?<![A-Za-z_])import(?!\w)", re.IGNORECASE)
_ALONE = "A model must stand alone. Paste the other model into it, or export it flattened."


def from_the_extra(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"A mechanism needs libRoadRunner, libSBML and Antimony, and '{name}' cannot be imported ({error}). "
            'In the folder of synthcohort, run: pip install ".[mechanism]"'
        ) from error


def check_sbml(text: str, name: str) -> None:
    """libRoadRunner would take any text that is not SBML for a path or an address."""
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(f"{name} declares a document type, which can refer to other files. Remove that line.")
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{name} is not well-formed XML: {error}. Export the model again.") from error
    if root.tag.rpartition("}")[2] != "sbml" or not text.startswith("<"):
        raise InputError(f"{name} is XML, but not SBML. Export the model as SBML or Antimony.")
    for element in root.iter():
        if element.tag.rpartition("}")[2] == "externalModelDefinition":
            raise InputError(f"{name} imports another model. {_ALONE}")
        if "/symbols/distrib/" in element.get("definitionURL", ""):
            raise InputError(f"{name} draws random numbers, which no seed would repeat. Make them parameters.")


def _from_antimony(text: str, name: str) -> str:
    if re.search(r'^\s*import\s*"', text, re.MULTILINE):
        raise InputError(f"{name} imports another file. {_ALONE}")
    antimony = from_the_extra("antimony")
    antimony.clearPreviousLoads()
    # The word is harmless in a comment. Wherever else it hides, this makes a syntax error of it.
    if antimony.loadAntimonyString(_IMPORT.sub("import_", text)) < 0:
        fault = " ".join(antimony.getLastError().split()).removeprefix("Error in model string, ")
        raise InputError(f"{name} is neither SBML nor valid Antimony: {fault}")
    return str(antimony.getSBMLString(antimony.getMainModuleName()))


def as_sbml(text: str, name: str) -> str:
    sbml = (text if text.lstrip().startswith("<") else _from_antimony(text, name)).strip()
    check_sbml(sbml, name)
    return sbml
