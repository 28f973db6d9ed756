"""The app's pages: the files, the project, its runs, and runs side by side."""

import os
import shutil
import threading
from collections.abc import Callable
from functools import partial, wraps
from importlib.resources import files
from typing import Any
from xml.etree.ElementTree import Element, tostring

from flask import Flask, Response, abort, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue as Answer
from markupsafe import Markup

from decomp.app import figures, job
from decomp.app.check import Check
from decomp.app.fields import TABLES
from decomp.app.form import ALWAYS, Form, by_fold
from decomp.app.guesses import ON, UNUSED
from decomp.app.job import Jobs
from decomp.app.project import ROLE, TOO_LARGE, Project
from decomp.app.runs import Run, at_sizes, differences
from decomp.app.store import CASE, RUN, RUNS
from decomp.app.words import reword, without_key
from decomp.base.errors import InputError
from decomp.base.limits import UPLOAD_BYTES
from decomp.base.money import sign
from decomp.inputs.draft.products import ROLES
from decomp.report.figures import Figures, script_sources
from decomp.storage.assets import PLANT
from decomp.storage.products import PRODUCTS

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
ROLE_TITLES = {name: reword(role.title) for name, role in ROLES.items()}
ROLE_TITLES = {"": "What it seems to be", **ROLE_TITLES, UNUSED: "Nothing"}
OTHERS = [kind for kind in TABLES if kind not in (*ALWAYS, "storage", *PRODUCTS, *PLANT)]
BUNDLE = "case.zip"
DOWNLOADS = {job.REPORT: "Report", job.WORKBOOK: "Workbook", job.RESULT: "Result"}
DOWNLOADS |= {job.BACKTEST_REPORT: "Backtest's report", job.BACKTEST: "Backtest"}
DOWNLOADS |= {CASE: "Case file", BUNDLE: "Case with its data"}


def create_app(project: Project, jobs: Jobs) -> Flask:
    app, pages, turn = Flask(__name__), Pages(project, jobs), threading.Lock()
    app.config["MAX_CONTENT_LENGTH"] = UPLOAD_BYTES + 10**6  # with room for the form's own words
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.globals |= {"project": project, "jobs": jobs, "reword": reword, "sign": sign}
    app.jinja_env.globals |= {"markets": PRODUCTS, "plant": PLANT, "others": OTHERS}
    app.jinja_env.globals |= {"roles": ROLE_TITLES, "limit": UPLOAD_BYTES, "too_large": TOO_LARGE}
    app.jinja_env.filters |= {"shown": lambda value, field: field.shown(value), "by_fold": by_fold}

    def in_turn(view: Callable[..., Answer]) -> Callable[..., Answer]:
        """One request at a time, since all tabs share the one project."""

        @wraps(view)
        def answer(**parts: Any) -> Answer:
            with turn:
                project.refresh()
                return view(**parts)

        return answer

    routes: dict[str, Callable[..., Answer]] = {
        "/": pages.home,
        "/files": pages.files,
        "/project": pages.form,
        "/chart/<any(prices, power):of>": pages.chart,
        "/runs": pages.runs,
        "/runs/<int:number>": pages.run,
        "/runs/<int:number>/<name>": pages.download,
        "/compare": pages.compare,
    }
    for path, view in routes.items():
        app.add_url_rule(path, view_func=in_turn(view), methods=["GET", "POST"])
    app.add_url_rule("/report.css", view_func=style)
    app.register_error_handler(404, lambda _: _refusal("There is no such page or run.", 404))
    app.register_error_handler(413, lambda _: pages.files_page([TOO_LARGE]))
    app.register_error_handler(InputError, lambda error: _refusal(str(error), 400))
    app.after_request(_protected)
    return app


class Pages:
    """The script sends every POST, and shows the page that comes back. So none enters history."""

    def __init__(self, project: Project, jobs: Jobs) -> None:
        self.project, self.jobs = project, jobs

    def home(self) -> Answer:
        return _go("form" if self.project.files() or self.project.choices else "files")

    def files(self) -> Answer:
        project, sent, problems = self.project, request.form, []
        uploads = [each for each in request.files.getlist("upload") if each.filename]
        roles = {k.removeprefix(ROLE): role for k, role in sent.items() if k.startswith(ROLE)}
        tab, unseen = sent.get("tab", ""), self._unseen()
        steps: list[Callable[[], None]] = [
            *(partial(project.add, each.filename or "", each.stream) for each in uploads),
            *(partial(project.add_nearby, name) for name in sent.getlist("nearby")),
            partial(project.remove, sent.get("remove", "").split("/")),
            *(partial(project.give_role, *each, tab, unseen) for each in roles.items()),
        ]
        if "example" in sent:
            steps.append(project.add_example)
        for step in steps:
            try:
                step()
            except InputError as error:
                problems.append(str(error))
        return self.files_page(problems, project.refresh())

    def files_page(self, problems: list[str], changed: list[str] | None = None) -> Answer:
        form, uses = self.project.form(), dict[str, list[str]]()
        for key, entry in form.entries.items():
            if entry.inner:
                uses.setdefault(entry.text, []).append(form.labels[key])
        sizes = {path.name: path.stat().st_size for path in self.project.files()}
        nearby = [name for name in self.project.nearby() if name not in sizes]
        facts = {"problems": problems, "changed": changed, "sizes": sizes, "uses": uses}
        return render_template("files.html", nearby=nearby, **facts), 400 if problems else 200

    def form(self) -> Answer:
        project, before, unseen = self.project, self.project.form(), self._unseen()
        edits = dict[str, str | None](request.form.to_dict())
        action, tab, _, reset = (edits.pop(name, "") for name in ("do", "tab", "revision", "guess"))
        if reset:
            edits[reset] = None
        clashes = _clashes(before, edits, unseen)
        if edits := {key: text for key, text in edits.items() if key not in clashes}:
            project.choose(edits, tab)
        check = project.check()
        if action and not unseen and (runs := self._start(check, several=action == "sizes")):
            return _go("compare", run=runs) if action == "sizes" else _go("run", number=runs[0])
        labels = before.labels | check.form.labels | {"files": "the files"}
        facts = {"form": check.form, "check": check, "labels": labels, "refused": bool(action)}
        page = render_template("project.html", unseen=unseen, clashes=clashes, **facts)
        return page, 409 if unseen else 400 if action else 200

    def _unseen(self) -> list[str]:
        """The keys that were changed elsewhere since the page that asks was drawn."""
        revision = request.form.get("revision", self.project.revision, type=int)
        return self.project.unseen(revision, request.form.get("tab", ""))

    def _start(self, check: Check, several: bool) -> list[int]:
        """The numbers of the new runs. Every size is checked before any is run."""
        try:
            checks = list(at_sizes(self.project, check)) if several else [check]
        except InputError as error:
            check.form.extra["sizes"].fault = reword(without_key(error))
            return []
        runs = [Run.make(self.project, each.form, each.case) for each in checks if each.case]
        for run in runs:
            self.jobs.add(run)
        return [run.number for run in runs]

    def chart(self, of: str) -> Answer:
        drawn, spec = Figures(), self.project.check().chart(power=of == "power")
        elements = [drawn.add(spec), *drawn.scripts()] if spec else []
        return render_template("chart.html", chart=_markup(*elements))

    def runs(self) -> Answer:
        runs = Run.all(self.project)
        readable = [run for run in runs if run.readable]
        differs: dict[int, list[str]] = {run.number: [] for run in runs}
        for label, values in differences([run.record["terms"] for run in readable]).values():
            for run, value in zip(readable, values, strict=True):
                if value != "none":
                    differs[run.number].append(f"{label}: {value}")
        columns = list(figures.figures(runs, [row for row in figures.ROWS if row.main]))
        return render_template("runs.html", runs=runs, columns=columns, differs=differs)

    def compare(self) -> Answer:
        if not (numbers := sorted(set(request.args.getlist("run", int)))):
            return _go("runs")
        runs = list(map(self._run, numbers))
        differs = differences([run.record["terms"] for run in runs])
        groups = {"What differs": list(differs.values()), "Figures": list(figures.figures(runs))}
        groups["Profit by stream"] = list(figures.streams(runs))
        first, *others = (run.record["terms"] for run in runs)
        same = [k for k in first if k not in differs and all(k in each for each in others)]
        shared = {key: first[key] for key in same}
        return render_template("compare.html", runs=runs, groups=groups, shared=shared)

    def run(self, number: int) -> Answer:
        run, action = self._run(number), request.form.get("do")
        working = self.jobs.of(run)
        if working and action in ("cancel", "delete"):
            (working.cancel if action == "cancel" else working.end)()
        if action == "delete":
            (run.folder / RUN).unlink()
            shutil.rmtree(run.folder)
            return _go("runs")
        if action == "again" and run.readable:
            self.jobs.add(run)
        # The job goes first: once it is over, the record is complete.
        working, run = self.jobs.of(run), self._run(number)
        return render_template(
            "run.html",
            run=run,
            working=working,
            changes=run.changes(self.project) if run.readable and not working else [],
            headline=figures.headline(run),
            beside=_markup(*figures.backtest(run)),
            written=run.has(job.REPORT) and (run.folder / job.REPORT).stat().st_mtime_ns,
            downloads=_downloads(run),
        )

    def download(self, number: int, name: str) -> Answer:
        run = self._run(number)
        if name not in _downloads(run):
            abort(404)
        return send_file(
            run.bundle() if name == BUNDLE else run.folder / name,
            download_name=f"{self.project.folder.name}-run-{number}-{name}",
            as_attachment=not name.endswith(".html"),
        )

    def _run(self, number: int) -> Run:
        if not os.path.isfile((folder := self.project.folder / RUNS / str(number)) / RUN):
            abort(404)
        return Run(folder)


def style() -> Answer:
    """The report's own look, on which the app's builds."""
    return Response(files("decomp.report").joinpath("style.css").read_bytes(), mimetype="text/css")


def _clashes(form: Form, edits: dict[str, str | None], unseen: list[str]) -> dict[str, str]:
    """The edits of what another tab has changed or removed, each with what its field now holds."""
    held = {key: each.text for key, each in form.entries.items()}
    held |= {key: "" for each in form.absent.values() for key in each}
    held |= {each.new_row[0]: "" for each in form.entries.values() if each.new_row}
    held |= {block.key: ON for block in form.blocks}
    return {
        key: held.get(key, "gone") or "empty"
        for key, text in edits.items()
        if (key in unseen and text != held.get(key)) or (unseen and key not in held)
    }


def _downloads(run: Run) -> dict[str, str]:
    return {k: title for k, title in DOWNLOADS.items() if run.has(CASE if k == BUNDLE else k)}


def _markup(*elements: Element) -> Markup:
    """Elements hold their text as text, so what they write is safe as it stands."""
    return Markup("".join(tostring(each, encoding="unicode", method="html") for each in elements))


def _refusal(text: str, code: int) -> Answer:
    return render_template("base.html", problems=[text]), code


def _protected(response: Response) -> Response:
    response.headers.update(HEADERS | {"Content-Security-Policy": POLICY + script_sources()})
    return response


def _go(page: str, **parts: Any) -> Answer:
    return redirect(url_for(page, **parts), 303)
