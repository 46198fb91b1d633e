"""PNML, as PIPE saves it, to a net."""

import re
from collections.abc import Iterator, Mapping

from capplan import phrases
from capplan.models.fields import ModelReading
from capplan.models.nets.drafts import NetDraft, TransitionDraft, chosen_net
from capplan.models.nets.model import PetriModel
from capplan.reading.expressions import Call, Expression, Name, call
from capplan.reading.xml_tree import Element
from capplan.reading.yaml_tree import Text

_PLAIN_COLOUR = "Default"
# In an arc's list of colours and weights, PIPE writes the comma of `#(P0,Default)` as `@`.
_TOKENS = r"#\(([^),@]+)(?:[,@]([^)]+))?\)|#(\w+)"
_CAPACITY = r"\bcap\(([^)]+)\)"
_ARC_TYPES = {"normal": "normal", "inhibitor": "inhibitor", "inhibition": "inhibitor", "test": "test"}


def read_pnml(root: Element, settings: Mapping[str, str], net: str | None) -> PetriModel:
    reading = ModelReading(root.file)
    return _Reader(chosen_net(root.all("net"), net, "id", reading) or root, reading).model(settings)


def _field(element: Element, tag: str, default: str) -> str:
    if (child := element.find(tag)) is None:
        return default
    return (child.find("value") or child.find("text") or child).text.strip() or child.get("value", "") or default


def _by_colour(element: Element) -> dict[str, str]:
    """The tokens of a place or an arc, but for the colours that it has none of. PIPE writes `Default,1,Red,0`."""
    text = _field(element, "initialmarking" if element.tag == "place" else "inscription", "")
    parts = [part.strip() for part in re.split(r",(?![^(]*\))", text)]
    if len(parts) == 1:
        parts = [_PLAIN_COLOUR, text or "0"]
    if len(parts) % 2:
        raise element.refusal(f"`{text[:60]}` is not a list of colours and counts. Write it like `Default,1`.")
    return {colour: count for colour, count in zip(parts[::2], parts[1::2], strict=True) if count != "0"}


def _linked_name(element: Element) -> str:
    """Of the parameter that gives a transition's rate or a place's tokens."""
    key = "markingdefinition" if element.tag == "place" else "ratedefinition"
    return next(filter(None, (each.get(key, "") for each in element.all("toolspecific"))), element.get("parameter", ""))


class _Reader:
    def __init__(self, page: Element, reading: ModelReading) -> None:
        self._page = page
        self._reading = reading
        self._net = NetDraft(page, reading, [node.get("id") for node in page.all("place")])
        self._colour = self._only_colour()
        self._capacities: dict[str, int] = {}
        self._linked: dict[str, str] = {}  # what stands for each parameter

    def _only_colour(self) -> str:
        first: dict[str, Element] = {}
        for element in self._page.all("place", "arc"):
            for colour in _by_colour(element):
                first.setdefault(colour, element)
        if len(first) > 1:
            colours = phrases.listing(f"`{colour}`" for colour in list(first)[:10])
            raise list(first.values())[1].refusal(
                f"the net has tokens of several colours ({colours}), which is not supported. "
                "Use one colour, and a place for each kind of token."
            )
        return next(iter(first), _PLAIN_COLOUR)

    def model(self, settings: Mapping[str, str]) -> PetriModel:
        net, places = self._net, list(self._page.all("place"))
        self._define(settings)
        for node in places:
            tokens = self._or_linked(node, _by_colour(node).get(self._colour, "0"))
            net.places[net.new_name(node, node.get("id"))] = self._count(node, tokens)
            self._capacities[node.get("id")] = self._count(node, _field(node, "capacity", "0"))
        for node in self._page.all("transition"):
            net.transitions[net.new_name(node, node.get("id"))] = self._transition(node)
        for arc in self._page.all("arc"):
            self._add_arc(arc)
        for draft in net.transitions.values():
            for condition in self._room_for(draft):
                draft.require(condition)
        self._warn_of_names(places)
        return net.model(None)

    def _define(self, settings: Mapping[str, str]) -> None:
        """A parameter that depends on the net is written out where it is used."""
        definitions: dict[str, object] = {}
        for node in self._page.all("definition"):
            name, text = node.get("id", node.get("name", "")), node.get("expression")
            if name not in settings and re.search(f"{_TOKENS}|{_CAPACITY}", text):
                self._linked[name] = text
            else:
                self._linked[name] = f'"{name}"'
                definitions[name] = Text(text, node.file, node.line)
        self._net.define(definitions, settings)
        users = list(self._page.all("place", "transition", "arc"))
        texts = [_field(each, tag, "") for each in users for tag in ("rate", "initialmarking", "inscription")]
        used = {*map(_linked_name, users), *re.findall(r"\w+", " ".join([*texts, *map(str, definitions.values())]))}
        for name in sorted(settings.keys() - used):
            self._reading.warn(self._page, f"nothing is linked to `{name}`, so setting it changes nothing.")

    def _or_linked(self, node: Element, own: str) -> str:
        name = _linked_name(node)
        if name and name not in self._linked:
            cause = f"`{node.get('id')}` names the parameter `{name}`, which is not defined, so it has its own value."
            self._reading.warn(node, f"{cause} Add a <definition>, or remove the link.")
        return self._linked.get(name, own)

    def _value(self, element: Element, text: str) -> Expression:
        def tokens(match: re.Match[str]) -> str:
            place = f'"{(match[1] or match[3]).strip()}"'
            colour = (match[2] or self._colour).strip()
            if colour == self._colour:
                return place
            if colour not in (each.get("id", "") for each in self._page.all("token")):
                raise ValueError(f"there is no colour `{colour}`. Use `{self._colour}`.")
            return f"(0 * {place})"

        def capacity(match: re.Match[str]) -> str:
            if (place := match[1].strip()) not in self._capacities:
                raise ValueError(f"there is no place `{place}` with a capacity. Correct it.")
            return str(self._capacities[place])

        try:
            plain = re.sub(_CAPACITY, capacity, re.sub(_TOKENS, tokens, re.sub(r"^(\d+),(\d+)$", r"\1.\2", text)))
            return self._reading.expression(plain.replace("[", "(").replace("]", ")"), self._net.place_names)
        except ValueError as error:
            raise element.refusal(f"cannot read `{text[:60]}`: {error}") from None

    def _count(self, element: Element, text: str) -> int:
        return self._net.count(element, text, self._value(element, text))

    def _transition(self, node: Element) -> TransitionDraft:
        if node.find("timed") is None:
            raise node.refusal(
                f"`{node.get('id')}` has no <timed>, so the net is not stochastic. Save it from PIPE, with rates."
            )
        draft = TransitionDraft(node, self._value(node, self._or_linked(node, _field(node, "rate", "1"))))
        if _field(node, "timed", "false").lower() != "true":
            draft.priority = self._count(node, _field(node, "priority", "1"))
        if _field(node, "infiniteserver", "false").lower() == "true":
            draft.servers = None
        return draft

    def _add_arc(self, arc: Element) -> None:
        written = _field(arc, "type", "normal").lower()
        if (kind := _ARC_TYPES.get(written)) is None:
            raise arc.refusal(f"an arc of type `{written}` is not supported. Use normal, inhibitor and test arcs.")
        source, target = arc.get("source"), arc.get("target")
        place, transition = self._net.ends(arc, source, target, is_input=kind != "normal")
        is_plain = kind != "normal" or not _field(arc, "inscription", "")
        tokens = self._value(arc, _by_colour(arc).get(self._colour, "1" if is_plain else "0"))
        if kind == "test":
            transition.require(call(">", Name(place), 0))
            return
        if kind == "inhibitor" and tokens != 1:
            self._reading.warn(
                arc,
                f"the inhibitor arc from `{source}` has a weight, which counts here and up to PIPE 4. PIPE 5 ignores "
                "it, and wants the place empty. For that, make the weight 1.",
            )
        if kind == "normal" and isinstance(tokens, Name | Call):
            # PIPE never fires from an empty place, and moves only the whole part of a weight.
            if place == source:
                transition.require(call("and", call(">", Name(place), 0), call(">=", Name(place), tokens)))
            tokens = tokens if isinstance(tokens, Name) else call("floor", tokens)
        self._net.add_arc(arc, source, target, tokens, inhibits=kind == "inhibitor")

    def _room_for(self, draft: TransitionDraft) -> Iterator[Expression]:
        for place, count in draft.gives.items():
            if capacity := self._capacities[place]:
                yield call("<=", call("+", Name(place), count), call("+", capacity, draft.takes.get(place, 0)))

    def _warn_of_names(self, places: list[Element]) -> None:
        """Older versions draw a place with its name, which may be the `id` of another."""
        for node in places:
            name = _field(node, "name", node.get("id"))
            if name != node.get("id") and name in self._net.places:
                self._reading.warn(
                    node,
                    f"places go by their `id` here, so the one that PIPE shows as `{name}` is `{node.get('id')}`, and "
                    f"`{name}` is another. Write the ids in --up and in queries.",
                )
                return
