"""The names of an Open-PSA model, which are public or private to a container."""

from typing import NamedTuple

from capplan.reading.records import suggestion
from capplan.reading.xml_tree import Element


class Definition(NamedTuple):
    element: Element
    path: str  # of the fault tree and components that hold it


class NameSpace:
    """A private name is known by its path, and from within its own container."""

    def __init__(self, what: str) -> None:
        self._what, self.defined, self._by_path = what, dict[str, Definition](), dict[str, str]()

    def define(self, element: Element, path: str, is_private: bool) -> str:
        name = element.get("name")
        known_as = path + name if is_private else name
        if earlier := self.defined.get(known_as):
            where = "" if earlier.element.file == element.file else f" of {earlier.element.file}"
            raise element.refusal(
                f"`{known_as}` is defined twice, first on line {earlier.element.line}{where}. Rename one."
            )
        self.defined[known_as], self._by_path[path + name] = Definition(element, path), known_as
        return known_as

    def look_up(self, reference: Element, path: str) -> str | None:
        name = reference.get("name")
        found = self._by_path.get(path + name) or self._by_path.get(name, name)
        return found if found in self.defined else None

    def find(self, reference: Element, path: str) -> str:
        if (found := self.look_up(reference, path)) is None:
            name = reference.get("name")
            raise reference.refusal(
                f"the {self._what} `{name}` is not defined. {suggestion(name, self.defined)} "
                "If it is in another file, give that file too."
            )
        return found
