"""Charts that fit any width: shapes are SVG and stretch, while labels are HTML and do not."""

from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from decomp.base.arrays import Floats
from decomp.report.axes import Axis
from decomp.report.markup import Content, tag

WIDTH, HEIGHT = 4000, 1000  # fine enough that whole numbers place every point
POINTS = 4000  # on one line


class Chart:
    """A `colour` is a class of the style sheet."""

    def __init__(self, title: str, x: Axis, y: Axis, x_title: str = "") -> None:
        self.title, self.x, self.y, self.x_title = title, x, y, x_title
        rules = "".join(f"M0 {HEIGHT * (1 - y.share(t)):.0f}H{WIDTH}" for t in y.ticks)
        self.shapes = [tag("path.rule", d=rules)]
        self.keys: list[Element] = []
        self.marks: list[Element] = []

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, name: Content = None) -> None:
        self._add(f"line.{colour}", self._path(*thinned(x, y)), name)

    def area(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, name: Content = None
    ) -> None:
        outline = self._path(np.r_[x, np.flip(x)], np.r_[high, np.flip(low)])
        self._add(f"area.{colour}", outline + "z", name)

    def mark(self, x: float, y: float, text: str) -> None:
        place = f"left:{self.x.share(x):.2%};bottom:{self.y.share(y):.2%}"
        side = "before" if self.x.share(x) > 0.1 else "after"
        self.marks.append(tag(f"span.mark.{side}", tag("b", text), style=place))

    def element(self, remark: Content = None) -> Element:
        x, y = self.x, self.y
        box = {"viewBox": f"0 0 {WIDTH} {HEIGHT}", "preserveAspectRatio": "none"}
        plot = tag(
            "div.plot",
            tag("svg", *self.shapes, role="img", aria_label=self.title, **box),
            *(tag("span.x", s, style=f"left:{x.share(t):.2%}") for t, s in x.ticks.items()),
            *(tag("span.y", s, style=f"bottom:{y.share(t):.2%}") for t, s in y.ticks.items()),
            *self.marks,
            style=f"margin-left:{max(4, *map(len, y.ticks.values())) + 1}ch",
        )
        return tag(
            "figure",
            tag("figcaption", tag("h3", self.title), tag("ul.legend", *self.keys)),
            plot,
            tag("p.axis", self.x_title) if self.x_title else None,
            None if remark is None else tag("p.note", remark),
        )

    def _add(self, classes: str, path: str, name: Content) -> None:
        self.shapes.append(tag(f"path.{classes}", d=path))
        if name is not None:
            self.keys.append(tag("li", tag(f"i.{classes}"), name))

    def _path(self, x: ArrayLike, y: ArrayLike) -> str:
        points = np.column_stack([WIDTH * self.x.share(x), HEIGHT * (1 - self.y.share(y))])
        moves = np.diff(points.round().astype(int), axis=0, prepend=0)
        return "m" + " ".join(f"{across} {down}" for across, down in moves.tolist())


def stairs(edges: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    """The corners of a line that holds each value from one edge to the next."""
    return np.repeat(edges, 2)[1:-1].astype(float), np.repeat(values, 2).astype(float)


def thinned(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """The finite points. Of too many, the ends, and the lowest and highest of each short run."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    kept = np.flatnonzero(np.isfinite(y))
    if len(kept) > POINTS:
        runs = np.array_split(kept, POINTS // 2 - 1)
        extremes = [run[pick(y[run])] for run in runs for pick in (np.argmin, np.argmax)]
        kept = np.unique([kept[0], *extremes, kept[-1]])
    return x[kept], y[kept]
