"""Put charts in a page, with Plotly and their data packed inside so that it needs no network.

`figures.js` unpacks and draws them. The data is a line of JSON for each array, chart and view, and
an array that several of them use is stored once.
"""

import hashlib
import json
import math
import zlib
from base64 import b64encode
from functools import cache
from html import unescape
from importlib.resources import files
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from decomp.base.plain import plain
from decomp.charts import Spec
from decomp.report.markup import Content, label, tag

DIGITS = 4  # significant, of an array's range; but money keeps its cents
# Views are added until the data reaches either size. Plotly itself takes 2 MB of the page.
PACKED_BYTES, UNPACKED_BYTES = 1_400_000, 16_000_000
OUTLINE_POINTS = 750
LINKED_HEIGHT = 190  # pixels, so that a screen shows several at once


class Figures:
    """The charts of one page."""

    def __init__(self) -> None:
        self._count = self._unpacked = 0
        self._arrays: dict[bytes, int] = {}
        self._packer, self._packed = zlib.compressobj(), bytearray()

    @property
    def full(self) -> bool:
        return len(self._packed) > PACKED_BYTES or self._unpacked > UNPACKED_BYTES

    def add(self, spec: Spec, remark: Content = None, role: str = "") -> Element:
        """The reader's choices redraw a chart whose `role` is "timeline" or "days"."""
        layout = spec["layout"] | {"margin": spec["layout"]["margin"] | {"t": 8, "r": 20, "b": 24}}
        title = unescape(layout.pop("title")["text"])
        height = LINKED_HEIGHT if role else layout["height"] - 70
        # Plotly's own legend would take its room from the plot, which on a phone leaves none.
        legend = _legend(spec["data"]) if layout.get("showlegend") else None
        layout |= {"height": None, "showlegend": False}
        self._write("chart", self._pooled({"data": spec["data"], "layout": layout}))
        place = tag("div.chart", data_chart=str(self._count), style=f"height:{height}px")
        place.attrib |= {"data-role": role, "role": "img", "aria-label": title}
        if role == "timeline":
            place.append(tag("noscript", _outline(spec["data"])))
        self._count += 1
        note = None if remark is None else tag("p.note", remark)
        return tag("figure", tag("figcaption", tag("h3", title), legend), place, note)

    def add_view(self, key: str, specs: list[Spec]) -> None:
        """Store the data of one choice of scenario and unit, for each chart that has a role."""
        self._write("view", [key, self._pooled([spec["data"] for spec in specs])])

    def scripts(self) -> list[Element]:
        """The scripts for the end of the page. No chart can be added after this call."""
        if not self._count:
            return []
        packed = {"plotly": _packed_plotly(), "figures": bytes(self._packed) + self._packer.flush()}
        stored = [
            tag("script", b64encode(content).decode(), type="text/plain", id=f"packed-{name}")
            for name, content in packed.items()
        ]
        return [*stored, tag("script", _loader())]

    def _pooled(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._pooled(entry) for key, entry in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            return list(map(self._pooled, value))
        if not isinstance(value, np.ndarray):
            return value
        value = _rounded(value) if value.dtype.kind == "f" else value
        key = hashlib.sha256(value.dtype.str.encode() + value.tobytes()).digest()
        if key not in self._arrays:
            self._arrays[key] = len(self._arrays)
            self._write("array", _listed(value))
        return {"pooled": self._arrays[key]}

    def _write(self, kind: str, content: Any) -> None:
        line = json.dumps([kind, content], separators=(",", ":"), allow_nan=False).encode() + b"\n"
        self._unpacked += len(line)
        self._packed += self._packer.compress(line)


@cache
def script_sources() -> str:
    """The scripts' hashes, for a content security policy that lets no other script run."""
    digests = (hashlib.sha256(code.encode()).digest() for code in (_loader(), _plotly()))
    return " ".join(f"'sha256-{b64encode(digest).decode()}'" for digest in digests)


def _legend(traces: list[Spec]) -> Element | None:
    keys = []
    for trace in traces:
        if trace.get("showlegend", True):
            look = trace.get("line") or trace["marker"]
            filled = "stackgroup" in trace or trace["type"] == "bar"
            kind = "area" if filled else look.get("dash", "solid")
            swatch = tag(f"i.{kind}", style=f"color:{look['color']}")
            keys.append(tag("li", swatch, label(unescape(trace["name"]))))
    return tag("ul.legend", *keys) if keys else None


def _outline(traces: list[Spec]) -> Element:
    """For a viewer that runs no script, such as a mail preview: each curve's shape, unstacked."""
    drawn = [trace for trace in traces if trace.get("showlegend", True)]
    heights = np.array([trace["y"] for trace in drawn])
    starts = np.arange(0, heights.shape[1], math.ceil(heights.shape[1] / OUTLINE_POINTS))
    means = np.add.reduceat(heights, starts, axis=1) / np.diff([*starts, heights.shape[1]])
    low, high = min(means.min(), 0), max(means.max(), 1e-3)
    lines = [
        tag(
            "polyline",
            points=" ".join(
                f"{x},{y:.0f}" for x, y in enumerate(100 * (high - row) / (high - low))
            ),
            stroke=trace["line"]["color"],
        )
        for trace, row in zip(drawn, means, strict=True)
    ]
    box = {"viewBox": f"0 0 {len(starts) - 1} 100", "preserveAspectRatio": "none"}
    scale = f"All days, from {low:z,.4g} at the foot to {high:,.4g} at the top."
    return tag("div.still", tag("svg", *lines, **box), tag("p.note", scale))


def _rounded(values: np.ndarray) -> np.ndarray:
    known = values[np.isfinite(values)]
    if not len(known):
        return values
    span = np.ptp(known) or abs(known[0])
    return values.round(min(max(DIGITS - 1 - math.floor(math.log10(span or 1)), 2), 6)) + 0.0


def _listed(values: np.ndarray) -> list[Any]:
    if values.dtype.kind == "M":
        return [str(time).replace("T", " ") for time in values.astype("datetime64[ms]")]
    unknown = values.dtype.kind == "f" and not np.isfinite(values).all()
    return plain(values) if unknown else values.tolist()


def _loader() -> str:
    return files(__package__).joinpath("figures.js").read_text(encoding="utf-8")


def _plotly() -> str:
    return files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")


@cache
def _packed_plotly() -> bytes:
    return zlib.compress(_plotly().encode())
