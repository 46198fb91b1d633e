"""XML to a tree of elements that know their lines. Entities are refused, never expanded or fetched."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from capplan.errors import InputError

MAX_DEPTH, MAX_ELEMENTS = 100, 500_000


@dataclass(slots=True)
class Element:
    """Tags and attribute names are in lower case, with no namespace."""

    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def refusal(self, message: str) -> InputError:
        return InputError.at(self.file, self.line, message)

    def get(self, name: str, default: str | None = None) -> str:
        if (value := self.attributes.get(name, default)) is None:
            raise self.refusal(f"<{self.tag}> has no `{name}`. Add it.")
        return value.strip()

    def find(self, tag: str) -> "Element | None":
        return next((child for child in self.children if child.tag == tag), None)

    def all(self, *tags: str) -> Iterator["Element"]:
        """Those with these tags, at any depth."""
        for child in self.children:
            yield from [child] if child.tag in tags else child.all(*tags)


@lru_cache(maxsize=1000)
def _plain(name: str) -> str:
    return name.rpartition("}")[2].lower()


class _Builder:
    def __init__(self, file: str, skipped: int) -> None:
        self.open, self._skipped = [Element("", {}, file, 1)], skipped
        self._elements = 0
        self.parser = DefusedXMLParser(target=self)

    @property
    def line(self) -> int:
        return int(self.parser.parser.CurrentLineNumber) + self._skipped

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(
            _plain(tag), {_plain(key): value for key, value in attributes.items()}, self.open[0].file, self.line
        )
        if len(self.open) > MAX_DEPTH:
            raise element.refusal(
                f"elements are nested more than {MAX_DEPTH} deep. Give the inner ones names of their own."
            )
        self._elements += 1
        if self._elements > MAX_ELEMENTS:
            raise element.refusal(f"the file has more than the limit of {MAX_ELEMENTS:,} elements. Make it smaller.")
        self.open[-1].children.append(element)
        self.open.append(element)

    def end(self, _: str) -> None:
        self.open.pop()

    def data(self, text: str) -> None:
        if not text.isspace() and len(self.open[-1].text) < 100_000:
            self.open[-1].text += text

    def close(self) -> None:
        pass


def read_xml(text: str, file: str) -> Element:
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    builder = _Builder(file, skipped)
    try:
        builder.parser.feed(body)
        builder.parser.close()
    except DefusedXmlException:
        raise InputError.at(
            file, builder.line, "XML entities are not expanded. Write out what they stand for."
        ) from None
    except ParseError as error:
        cause = str(error).rpartition(": line")[0]
        raise InputError.at(
            file, error.position[0] + skipped, f"this is not well-formed XML ({cause}). Check the tags and quotes here."
        ) from None
    return builder.open[0].children[0]
