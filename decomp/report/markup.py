"""The page is built as a tree of elements, so a string can only ever become text."""

import math
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element

Content = Element | str | None
SHORT = 12  # rows of a table that are shown before the reader asks for all


def tag(name: str, /, *children: Content, **attributes: str) -> Element:
    """`name` is a tag and its classes, as in "p.note". A child that is None is left out."""
    name, *classes = name.split(".")
    node = Element(name, {key.replace("_", "-"): value for key, value in attributes.items()})
    if classes:
        node.set("class", " ".join(classes))
    for child in children:
        if isinstance(child, Element):
            node.append(child)
        elif child and len(node):
            node[-1].tail = (node[-1].tail or "") + child
        elif child:
            node.text = (node.text or "") + child
    return node


def section(title: str, *children: Content) -> Element:
    return tag("section", tag("h2", title), *children)


def label(name: object) -> Element:
    """A name from the case. A right-to-left one must not reorder the words around it."""
    return tag("bdi", printable(name))


def printable(name: object) -> str:
    return "".join(c if c >= " " else "\N{REPLACEMENT CHARACTER}" for c in str(name))


def table(
    headers: Sequence[Content],
    rows: Iterable[Sequence[Content]],
    total: Sequence[Content] | None = None,
) -> Element:
    """The first column holds words, and the others figures."""

    def line(cells: Sequence[Content], kind: str = "td") -> Element:
        return tag("tr", *(tag(kind, cell) for cell in cells))

    head, body = tag("thead", line(headers, "th")), tag("tbody", *map(line, rows))
    foot = tag("tfoot", line(total)) if total else None
    return tag("div.table", tag("table", head, body, foot))


def folded(summary: str, content: Element) -> Element:
    return tag("details", tag("summary", summary), content)


def tiles(*figures: tuple[str, str, str]) -> Element:
    """Headline figures, each as (what it is, the figure, a remark)."""

    def tile(name: str, value: str, remark: str) -> Element:
        fitted = tag("dd.figure", value, style=f"--letters:{len(value)}")
        return tag("div", tag("dt", name), fitted, tag("dd", remark))

    return tag("dl.tiles", *(tile(*each) for each in figures))


def figure(value: float | None, places: int = 0, prefix: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    sign = "\N{MINUS SIGN}" if round(value, places) < 0 else ""
    return f"{sign}{prefix}{abs(value):,.{places}f}"


def money(amount: float | None, prefix: str) -> str:
    return figure(amount, 2 if amount and abs(amount) < 1000 else 0, prefix)


def rating(value: float) -> str:
    return figure(value, 6).rstrip("0").rstrip(".")


def percent(share: float | None) -> str:
    """Two significant digits, since a gap may be very small."""
    if share is None or not math.isfinite(share):
        return figure(None)
    if share < 1e-8:
        return "under 0.000001%"
    return figure(100 * share, max(0, 1 - math.floor(math.log10(100 * share)))) + "%"
