"""The parts of pictures that are drawn by hand. Users' text stays text."""

from html import escape

INK = "#1b1f24"
WHITE = "#ffffff"


def box(x: float, y: float, width: float, height: float, fill: str, stroke: str, more: str = "") -> str:
    place = f'x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{height:.0f}"'
    return f'<rect {place} rx="2" fill="{fill}" stroke="{stroke}"{more}/>\n'


def text(x: float, y: float, words: str, color: str, more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" fill="{color}"{more}>{escape(words)}</text>\n'


def picture(width: float, height: float, parts: str) -> str:
    size = f'width="{width:.0f}" height="{height:.0f}" viewBox="0 0 {width:.0f} {height:.0f}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
        f"{box(0, 0, width, height, WHITE, 'none')}{parts}</svg>\n"
    )
