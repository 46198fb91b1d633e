"""A GreatSPN project (`.pnpro`) to a net."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from capplan import phrases
from capplan.models.nets.drafts import NetDraft, TransitionDraft, chosen_net
from capplan.models.nets.greatspn_expressions import GreatSpnReading
from capplan.models.nets.model import PetriModel
from capplan.reading.expressions import Call, Expression, Name
from capplan.reading.numbers import NUMBER
from capplan.reading.xml_tree import Element
from capplan.reading.yaml_tree import Text

Value = TypeVar("Value")

_ARC_KINDS = ("INPUT", "OUTPUT", "INHIBITOR")


def read_greatspn(root: Element, settings: Mapping[str, str], net: str | None) -> PetriModel:
    reading = GreatSpnReading(root.file)
    if (page := chosen_net(root.all("gspn"), net, "name", reading)) is None:
        raise root.refusal("the project holds no net. Add a <gspn> page.")
    return _Reader(page, reading).model(settings)


class _Reader:
    def __init__(self, page: Element, reading: GreatSpnReading) -> None:
        self._page = page
        self._reading = reading
        self._net = NetDraft(page, reading, [node.get("name") for node in page.all("place")])
        self._marking_dependent: list[str] = []
        self._worked_out: list[str] = []  # transitions whose rate is a formula in constants

    def model(self, settings: Mapping[str, str]) -> PetriModel:
        net = self._net
        self._define(settings)
        for node in self._page.all("place", "transition"):
            name = net.new_name(node, node.get("name"))
            if node.get("domain", "") or node.get("type", "").upper().startswith("CONT"):
                raise node.refusal(f"`{name}` is coloured or fluid, which is not supported. Use a plain one.")
            if node.tag == "place":
                net.places[name] = self._count(node, "marking", "0")
            else:
                net.transitions[name] = self._transition(name, node)
        for arc in self._page.all("arc"):
            self._add_arc(arc)
        self._explain_servers()
        return net.model(self._page.get("name", "") or None)

    def _define(self, settings: Mapping[str, str]) -> None:
        definitions: dict[str, object] = {}
        self._reading.whole_names |= self._net.place_names
        for node in self._page.all("constant", "template", "color-class", "color-var"):
            name = node.get("name")
            text = node.get("value" if node.tag == "constant" else "last-binding", "")
            if node.tag.startswith("color"):
                raise node.refusal(f"<{node.tag}>: coloured nets are not supported. Unfold the net first.")
            if not text and name not in settings:
                raise node.refusal(f"`{name}` has no value. Give one with --set {name}=VALUE.")
            if node.tag == "template" and name not in settings:
                self._net.notes.append(f"`{name}` is {text}, its last value in the editor.")
            if node.get("consttype", node.get("type", "")).upper() == "INTEGER":
                self._reading.whole_names.add(name)
            definitions[name] = Text(text, node.file, node.line)
        self._net.define(definitions, settings)
        self._reading.doubtful_divisions.clear()  # constants are worked out by the editor alone

    def _read(self, node: Element, key: str, default: str, read: Callable[[str, Collection[str]], Value]) -> Value:
        text = node.get(key, "") or default
        try:
            value = read(text, self._net.place_names)
        except ValueError as error:
            raise node.refusal(f"cannot read `{text[:60]}`: {error}") from None
        while self._reading.doubtful_divisions:
            self._reading.warn(
                node,
                f"`{self._reading.doubtful_divisions.pop()}` keeps its fraction here, but GreatSPN's editor drops it. "
                "Write the divisor like `2.0` to keep it in both, or use `Floor[...]`.",
            )
        return value

    def _count(self, node: Element, key: str, default: str) -> int:
        return self._net.count(node, node.get(key, ""), self._read(node, key, default, self._reading.whole))

    def _transition(self, name: str, node: Element) -> TransitionDraft:
        real = self._reading.expression
        draft = TransitionDraft(node, guard=self._read(node, "guard", "true", real))
        kind = node.get("type", "EXP").upper()
        if kind == "IMM":
            draft.speed = self._read(node, "weight", "1", real)
            draft.priority = self._count(node, "priority", "1")
        elif kind == "GEN":
            draft.delay = self._read(node, "delay", "1", self._reading.density)
        elif kind == "EXP":
            draft.speed = self._read(node, "delay", "1", real)
            draft.servers = self._servers(name, node, draft.speed)
        else:
            raise node.refusal(f"`{name}` is of type {kind}, which is not supported. Use EXP, IMM or GEN.")
        return draft

    def _servers(self, name: str, node: Element, rate: Expression) -> int | None:
        written = node.get("delay", "")
        is_infinite = node.get("nservers", "").lower() in ("", "infinite")
        servers = None if is_infinite else self._count(node, "nservers", "") or None
        if servers == 1:
            return 1
        if "#" in written or isinstance(rate, Name | Call):
            self._marking_dependent.append(name)
            return 1
        if not re.fullmatch(rf"{NUMBER}|\w*", written):
            self._worked_out.append(name)
        return servers

    def _add_arc(self, arc: Element) -> None:
        if (kind := arc.get("kind", arc.get("type", "")).upper()) not in _ARC_KINDS:
            raise arc.refusal(f"an arc of kind `{kind}` is not supported. Use INPUT, OUTPUT or INHIBITOR.")
        key = "mult" if "mult" in arc.attributes else "multiplicity"  # as it was before version 120
        tokens = self._read(arc, key, "1", self._reading.whole)
        self._net.add_arc(arc, arc.get("tail"), arc.get("head"), tokens, inhibits=kind == "INHIBITOR")

    def _explain_servers(self) -> None:
        """GreatSPN gives its solvers one server for every rate that is not a plain number or name."""
        if self._marking_dependent:
            names = phrases.listing(f"`{name}`" for name in self._marking_dependent[:10])
            self._net.notes.append(f"A rate that depends on the marking has one server, as in GreatSPN: {names}.")
        for name in self._worked_out[:20]:
            draft = self._net.transitions[name]
            if self._net.may_be_enabled_twice(draft):
                self._reading.warn(
                    draft.element,
                    f"`{name}` has {draft.servers or 'infinite'} servers here, as the file says. GreatSPN's solvers "
                    f'give it one, because its rate is a formula. Write `nservers="1"` for their figures, or make '
                    f"`{draft.element.get('delay')[:60]}` a constant for these in both.",
                )
