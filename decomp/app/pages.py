"""The app's three steps: add files, describe the project, read the result."""

import threading
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial, wraps
from importlib.resources import files
from typing import Any
from xml.etree.ElementTree import Element, tostring
from zoneinfo import ZoneInfo

from flask import Flask, Response, abort, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue as Answer
from markupsafe import Markup

from decomp import charts
from decomp.app import fields
from decomp.app.form import Form
from decomp.app.job import REPORT, Job
from decomp.app.workspace import CASE, TOO_LARGE, Workspace
from decomp.base.errors import InputError
from decomp.base.limits import UPLOAD_BYTES
from decomp.base.money import prefix, sign
from decomp.report.figures import Figures, script_sources
from decomp.report.markup import figure, money, tiles
from decomp.storage.case import Case, plots

POLICY = (
    "default-src 'none'; style-src 'self' 'unsafe-inline'; img-src data:; connect-src 'self'; "
    "frame-src 'self'; frame-ancestors 'self'; form-action 'self'; base-uri 'none'; "
    "script-src 'self' "
)
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
BUNDLE = "case.zip"


def create_app(workspace: Workspace) -> Flask:
    app, pages, turn = Flask(__name__), Pages(workspace), threading.Lock()
    app.config["MAX_CONTENT_LENGTH"] = UPLOAD_BYTES + 10**6  # with room for the form's own words
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True

    def in_turn(view: Callable[..., Answer]) -> Callable[..., Answer]:
        """Two tabs share the one workspace."""

        @wraps(view)
        def answer(**parts: Any) -> Answer:
            with turn:
                return view(**parts)

        return answer

    for path, view in (("/", pages.files), ("/project", pages.project), ("/result", pages.result)):
        app.add_url_rule(path, view_func=in_turn(view), methods=["GET", "POST"])
    app.add_url_rule("/progress", view_func=in_turn(pages.progress))
    app.add_url_rule("/result/<name>", view_func=in_turn(pages.download))
    app.add_url_rule("/report.css", view_func=style)
    app.register_error_handler(413, lambda _: pages.files_page(TOO_LARGE, 413))
    app.after_request(_protected)
    return app


class Pages:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def files(self) -> Answer:
        workspace, problems = self.workspace, []
        if request.method == "GET":
            return self.files_page()
        uploads = [each for each in request.files.getlist("upload") if each.filename]
        everything = [path.name for path in workspace.files()] * ("clear" in request.form)
        removed = everything or request.form.getlist("remove")
        steps: list[Callable[[], None]] = [
            *(partial(workspace.add, each.filename or "", each.stream) for each in uploads),
            *(partial(workspace.add_nearby, name) for name in request.form.getlist("nearby")),
            *(partial(workspace.remove, name) for name in removed),
            *[workspace.add_example] * ("example" in request.form),
            workspace.read,
        ]
        for step in steps:
            try:
                step()
            except InputError as error:
                problems.append(str(error))
        if problems:
            return self.files_page(" ".join(problems), 400)
        return _go("files" if removed else "project")

    def files_page(self, problem: str = "", code: int = 200) -> Answer:
        sizes = {path.name: path.stat().st_size for path in self.workspace.files()}
        nearby = [name for name in self.workspace.nearby() if name not in sizes]
        limit = {"limit": UPLOAD_BYTES, "too_large": TOO_LARGE}
        return self._page("files", problem, sizes=sizes, nearby=nearby, **limit), code

    def project(self) -> Answer:
        workspace, problem, faulty = self.workspace, "", []
        if not workspace.form:
            return _go("files")
        try:
            if "solve" in request.form:
                workspace.solve(request.form)
                return _go("result")
            workspace.check(request.form if request.method == "POST" else None)
        except InputError as error:
            problem, faulty = str(error), workspace.form.faulty(error)
        form, case, figures = workspace.form, workspace.case, Figures()
        drawn = list(map(figures.add, _charts(case))) if case else []
        page = self._page(
            "project",
            problem,
            form=form,
            faulty=faulty,
            series=_series(form, case),
            warnings=case.warnings if case and not problem else (),
            sign=sign(case.currency if case else "USD"),
            placeholders=fields.placeholders(),
            charts=_markup(*drawn),
            scripts=_markup(*figures.scripts()),
        )
        return page, 400 if problem and request.method == "POST" else 200

    def result(self) -> Answer:
        if not (job := self.workspace.job):
            return _go("project")
        if request.method == "POST":
            job.cancel()
            return _go("result")
        if job.running:
            return self._page("solving", "", job=job, news=_news(job))
        return self._page("result", job.news.get("problem", ""), job=job, tiles=_finance(job))

    def progress(self) -> Answer:
        job = self.workspace.job
        return _news(job) if job else {"running": False}

    def download(self, name: str) -> Answer:
        if not (job := self.workspace.job) or name not in (*job.written(), CASE, BUNDLE):
            abort(404)
        content = self.workspace.bundle() if name == BUNDLE else job.folder / name
        return send_file(content, download_name=name, as_attachment=name != REPORT)

    def _page(self, name: str, problem: str, **facts: Any) -> str:
        return render_template(f"{name}.html", workspace=self.workspace, problem=problem, **facts)


def style() -> Answer:
    """The report's own look, on which the app's builds."""
    return Response(files("decomp.report").joinpath("style.css").read_bytes(), mimetype="text/css")


def _protected(response: Response) -> Response:
    response.headers.update(HEADERS | {"Content-Security-Policy": POLICY + script_sources()})
    return response


def _go(page: str) -> Answer:
    return redirect(url_for(page), 303)


def _markup(*elements: Element) -> Markup:
    """Elements hold their text as text, so what they write is safe as it stands."""
    return Markup("".join(tostring(each, encoding="unicode", method="html") for each in elements))


def _charts(case: Case) -> list[charts.Spec]:
    panels = (plots.prices(case), plots.power(case))
    return [charts.timeline(plots.edges(case.grid), [panel]) for panel in panels if panel.curves]


def _series(form: Form, case: Case | None) -> Iterator[dict[str, Any]]:
    """Each series as `decomp check` describes it, or by its file alone while it is not in use."""
    for key, series in (form.series | form.unused).items():
        title = series.title if series.role else "a series with no role"
        read = _as_read(case, key) if case and key in case.readings else {}
        yield {"key": key, "title": title, "origin": series.keys["file"]} | read


def _as_read(case: Case, key: str) -> dict[str, Any]:
    reading, zone = case.readings[key], ZoneInfo(case.grid.timezone)
    ends = [f"{datetime.fromtimestamp(end, zone):%Y-%m-%d %H:%M}" for end in reading.span or ()]
    step, values = reading.step_s or 0, reading.values
    every = f"every {step / 60:g} minutes" if step > 60 else f"every {step:g} s"
    mean = values.mean().round(4)
    facts = [
        ", ".join(filter(None, [" to ".join(ends), every * bool(step)])),
        f"lowest {values.min():,.5g}, mean {mean:z,.5g}, highest {values.max():,.5g}",
    ]
    return {"origin": reading.origin, "facts": [*filter(None, facts), *reading.notes]}


def _news(job: Job) -> dict[str, Any]:
    words = "Stopping after the block in hand." if job.cancels else job.news["words"]
    words = f"{time.monotonic() - job.began:.0f} s. {words}"
    return {"running": job.running, "words": words, "share": job.news["share"]}


def _finance(job: Job) -> Markup | None:
    if not (found := job.news.get("finance")):
        return None
    amount = partial(money, prefix=prefix(job.currency))
    rate, years = found["irr_percent"], found["payback_years"]
    irr = found["no_irr"] or f"{figure(rate, 1)}%"
    figures = tiles(
        ("Net present value", amount(found["npv_usd"]), "over the project's life"),
        ("Capital", amount(found["capital_usd"]), "to build it"),
        ("Internal rate of return", irr, "see the notes" if rate is None else "a year"),
        ("Payback", "never" if years is None else f"{years:.1f} years", "undiscounted"),
    )
    return _markup(figures)
