"""A request's steps as a picture: a box for each call, arrows for their order, and a frame around any other step."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from capplan import phrases
from capplan.queueing.steps import Async, Call, Chance, Delay, Fallback, InTurn, Parallel, Repeat, Step, Timeout
from capplan.rendering.drawing import BLUE, GREY, RED, shortened
from capplan.rendering.svg import INK, box, picture, text

# In pixels, in the widest of the usual sans-serif fonts.
_LETTER_WIDTHS = dict.fromkeys("mwMW@%&", 11.7) | dict.fromkeys("ijlI .,:", 3.8) | dict.fromkeys("frt-", 4.8)
_LINE = 15
_PAD = 7
_ARROW = 22
_MOST_STEPS = 120
_DASHED = ' stroke-dasharray="4 3"'


class _Shape(NamedTuple):
    width: float
    height: float
    svg: str

    def at(self, x: float, y: float) -> str:
        return f'<g transform="translate({x:.0f} {y:.0f})">\n{self.svg}</g>\n'


def path_chart(calls: Step, remarks: Mapping[str, Sequence[str]], is_narrow: bool) -> str:
    """A tier with `remarks` has them in its first box, and stands out."""
    width = 350 if is_narrow else 760
    shape = _Drawer(remarks).shape(calls, width - 2)
    return picture(max(shape.width + 2, width), shape.height + 2, shape.at(1, 1))


def _width_of(words: str) -> float:
    def usual(letter: str) -> float:
        return 13 if ord(letter) > 0x2E80 else 8.8 if letter.isupper() else 7.5  # CJK letters are square

    return sum(_LETTER_WIDTHS.get(letter) or usual(letter) for letter in words)


def _card(title: str, lines: Sequence[str], fill: str, stroke: str) -> _Shape:
    width = max([_width_of(title) * 1.14, *map(_width_of, lines)]) + 2 * _PAD
    height = _LINE * (1 + len(lines)) + 2 * _PAD - 2
    svg = box(0, 0, width, height, fill, stroke) + text(_PAD, _PAD + 10, title, INK, ' font-weight="bold"')
    svg += "".join(text(_PAD, _PAD + 10 + _LINE * row, line, INK) for row, line in enumerate(lines, start=1))
    return _Shape(width, height, svg)


def _arrow(x: float, y: float) -> str:
    return f'<path d="M{x + 3:.0f} {y:.0f}h{_ARROW - 7}m-5 -4l5 4l-5 4" fill="none" stroke="{GREY}"/>\n'


def _in_rows(shapes: Sequence[_Shape], room: float) -> _Shape:
    """From left to right, with an arrow before each but the first, and a new row where there is no room."""
    rows: list[list[_Shape]] = [[]]
    used = -_ARROW * 1.0
    for shape in shapes:
        if rows[-1] and used + _ARROW + shape.width > room:
            rows.append([])
            used = 0
        rows[-1].append(shape)
        used += _ARROW + shape.width
    svg = ""
    width = top = 0.0
    for row in rows:
        middle = top + max(shape.height for shape in row) / 2
        x = 0.0
        for shape in row:
            if svg:
                svg += _arrow(x, middle)
                x += _ARROW
            svg += shape.at(x, middle - shape.height / 2)
            x += shape.width
        width = max(width, x)
        top = 2 * middle - top + _PAD
    return _Shape(width, top - _PAD, svg)


def _framed(sections: Sequence[tuple[str, _Shape]], *, is_needed: bool = True) -> _Shape:
    """One below the other, each under its caption if it has one."""
    svg = ""
    top = 3.0
    for caption, shape in sections:
        if caption:
            svg += text(_PAD, top + 12, caption, GREY)
            top += _LINE + 3
        svg += shape.at(_PAD, top)
        top += shape.height + _PAD - 2
    width = max(max(_width_of(caption), shape.width) for caption, shape in sections) + 2 * _PAD
    return _Shape(width, top + 2, box(0, 0, width, top + 2, "none", "#8a96a3", "" if is_needed else _DASHED) + svg)


class _Drawer:
    def __init__(self, remarks: Mapping[str, Sequence[str]]) -> None:
        self._remarks = dict(remarks)
        self._steps = 0

    def _shapes(self, steps: Sequence[Step], room: float) -> list[_Shape]:
        shapes: list[_Shape] = []
        for done, step in enumerate(steps):
            if self._steps >= _MOST_STEPS:
                return [*shapes, _card(f"{len(steps) - done:,} more", [], "none", GREY)]
            shapes.append(self.shape(step, room))
        return shapes

    def shape(self, step: Step, room: float, captions: Sequence[str] = ()) -> _Shape:
        """The `captions` are those of the steps around it that hold nothing else."""
        self._steps += 1
        inside = room - 2 * _PAD
        match step:
            case Chance(inner, share):
                return self.shape(inner, room, [*captions, f"for {phrases.percent(share)}"])
            case Repeat(inner, times):
                return self.shape(inner, room, [*captions, f"{times:,} times"])
            case Timeout(inner, seconds):
                return self.shape(inner, room, [*captions, f"within {phrases.duration(seconds)}"])
            case Call(tier):
                remarks = self._remarks.pop(tier, ())
                colors = ("#fde0d5", RED) if remarks else ("#e3f0f8", BLUE)
                return _card(shortened(tier, 26).strip(), [*captions, *remarks], *colors)
            case Delay(seconds):
                return _card(f"delay {phrases.duration(seconds)}", captions, "none", GREY)
            case Async(inner):
                return _framed([(", ".join([*captions, "not waited for"]), self.shape(inner, inside))], is_needed=False)
            case Parallel(steps):
                first, *others = self._shapes(steps, inside)
                return _framed([(", ".join([*captions, "at once"]), first), *(("", each) for each in others)])
            case Fallback(steps, timeout):
                limit = [f"within {phrases.duration(timeout)}"] if timeout else []
                if step.is_optional:
                    caption = ", ".join([*captions, "optional", *limit])
                    return _framed([(caption, self.shape(steps[0], inside))], is_needed=False)
                first, *others = self._shapes(steps, inside)
                later = [", ".join(["or else", *limit])] * (len(steps) - 2) + ["or else"]
                return _framed([(", ".join([*captions, "first", *limit]), first), *zip(later, others, strict=False)])
        assert isinstance(step, InTurn)
        rows = _in_rows(self._shapes(step.steps, inside - _ARROW), inside if captions else room)
        return _framed([(", ".join(captions), rows)]) if captions else rows
