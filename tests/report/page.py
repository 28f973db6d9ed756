"""A page as a browser would parse it, with its charts unpacked."""

import json
import zlib
from base64 import b64decode
from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.size = path.stat().st_size
        self.source = path.read_text(encoding="utf-8")
        self.tags, self.texts, self.scripts = [], [], {}
        self.feed(self.source)
        self.close()
        self.text = " ".join(self.texts)
        for script in self.scripts.values():
            self.source = self.source.replace(script, "")
        self.charts, self.views = {}, {}
        if packed := self.scripts.get("packed-figures"):
            self._unpack(zlib.decompress(b64decode(packed)).splitlines())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.cdata_elem == "script":
            self.scripts[self.tags[-1][1].get("id")] = data
        elif self.cdata_elem != "style":
            self.texts.append(data)

    def after(self, text, count=1):
        at = self.texts.index(text) + 1
        return self.texts[at : at + count]

    def curves(self, title, view=None):
        """A chart's traces by name. A view is "scenario/unit", with their numbers or nothing."""
        (whole,) = [each for each in self.charts if each.startswith(title)]
        traces = self.charts[whole]["data"] if view is None else self.views[view][whole]
        return {trace.get("name"): trace for trace in traces}

    def _unpack(self, lines):
        arrays, charts = [], []
        places = [attrs for _, attrs in self.tags if "data-chart" in attrs]
        linked = [place["aria-label"] for place in places if place["data-role"]]
        for line in lines:
            kind, content = json.loads(
                line,
                object_hook=lambda found: arrays[found["pooled"]] if "pooled" in found else found,
            )
            if kind == "view":
                self.views[content[0]] = dict(zip(linked, content[1], strict=True))
            else:
                (arrays if kind == "array" else charts).append(content)
        self.charts = {place["aria-label"]: charts[int(place["data-chart"])] for place in places}
