"""The files of one Open-PSA model: those that are given, and those that they include."""

import os
from collections.abc import Sequence

from capplan.errors import InputError
from capplan.reading.files import Files
from capplan.reading.formats import OPEN_PSA_ROOTS
from capplan.reading.xml_tree import Element, read_xml

MAX_FILES = 1_000


def documents(first: Element, others: Sequence[tuple[str, str]], files: Files) -> list[Element]:
    """The root of each file, once. `others` has texts and names."""
    roots = {os.path.normpath(first.file): first}
    for text, name in others:
        roots.setdefault(os.path.normpath(name), _root(text, name))
    unsearched = list(roots.values())
    while unsearched:
        root = unsearched.pop()
        for directive in (each for each in root.children if each.tag == "include"):
            try:  # as the standard writes it, or XInclude
                file = files.find(directive.get("href", "") or directive.get("file"), root.file)
            except FileNotFoundError as error:
                raise directive.refusal(str(error)) from None
            if (name := os.path.normpath(file.name)) in roots:
                continue
            if len(roots) >= MAX_FILES:
                raise directive.refusal(f"the model has more than the limit of {MAX_FILES:,} files. Join some.")
            roots[name] = _root(file.text(), name, is_included=True)
            unsearched.append(roots[name])
    return list(roots.values())


def _root(text: str, name: str, *, is_included: bool = False) -> Element:
    root = read_xml(text, name) if text.lstrip().startswith("<") else None
    if root and root.tag in OPEN_PSA_ROOTS:
        return root
    if root and is_included:  # a part, such as <model-data>
        return Element(OPEN_PSA_ROOTS[0], {}, name, 1, [root])
    raise InputError.at(name, 1, "this is not an Open-PSA file, so it cannot be a part of that model. Leave it out.")
