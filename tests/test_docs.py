"""The manual's code runs, its links lead somewhere, and its commands exist."""

import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import typer

from decomp.cli.app import app
from decomp.storage.case.example import write_example

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("CONTRIBUTING.md"), *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
EXAMPLE = re.compile(r"\[`(examples/[\w-]+/case.toml)`\]")
FIGURE = re.compile(r"\d[\d,]*(?:\.\d+)?")
DECOMP = typer.main.get_command(app)
# Flags of Ray, Slurm, pip and pytest that the prose mentions.
FOREIGN_FLAGS = {"--head", "--num-cpus", "--mpi", "--signal", "--requeue"}


def text_of(page):
    return page.read_text(encoding="utf-8")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return FENCE.sub("", text_of(page))


def spans(page):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]


def lines_of(text):
    return {" ".join(line.split()) for line in text.splitlines() if line.strip()}


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def flags(command, deep=False):
    own = {
        "--help",
        *(flag for option in command.params for flag in option.opts + option.secondary_opts),
    }
    below = getattr(command, "commands", {}).values() if deep else ()
    return own.union(*(flags(inner, deep) for inner in below))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return write_example(tmp_path_factory.mktemp("demo"), days=3, scenarios=2, units=2).parent


@each([page for page in PAGES if "```python" in text_of(page)])
def test_the_python_blocks_run(page, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    # Each block keeps its line numbers, so that a traceback points into the page.
    text, script = text_of(page), ""
    for block in FENCE.finditer(text):
        if block[1] == "python":
            script += "\n" * (text.count("\n", 0, block.start(2)) - script.count("\n")) + block[2]
    assert script
    Path(f"{page.stem}_page.py").write_text(script, encoding="utf-8")
    runpy.run_path(f"{page.stem}_page.py", run_name="__main__")


def test_the_tutorial_runs_and_prints_what_it_shows(command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    printed = ""
    for kind, body in FENCE.findall(text_of(ROOT / "docs/tutorial.md")):
        if kind == "toml":
            with Path("case.toml").open("a", encoding="utf-8") as case:
                case.write(body)
        elif kind == "csv":
            assert text_of(Path("synthetic-prices.csv")).startswith(body)
        elif kind == "text":
            assert lines_of(body) <= lines_of(printed)
        else:
            assert kind == "sh"
            for program, *arguments in map(shlex.split, body.splitlines()):
                if program == "decomp":
                    ran = command(*arguments)
                    assert ran.code == 0, ran.err
                    printed = ran.out
                elif program == "cd":
                    monkeypatch.chdir(*arguments)
                else:
                    subprocess.run([program, *arguments], check=True)
    assert Path("report.html").exists()


def figures_in(line):
    return [float(figure.replace(",", "")) for figure in FIGURE.findall(line)]


@each([page for page in PAGES if EXAMPLE.search(text_of(page))])
def test_an_example_runs_as_its_page_says(page, command, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    case, printed = text_of(Path(EXAMPLE.search(text_of(page))[1])), ""
    for kind, body in FENCE.findall(text_of(page)):
        if kind == "toml":
            assert body in case
        elif kind == "sh":
            ran = command(*shlex.split(body)[1:])
            assert (ran.code, "Warning" in ran.err) == (0, False), ran.err
            printed = ran.out
        elif kind == "text":
            for line in lines_of(body):
                alike = [p for p in lines_of(printed) if FIGURE.sub("", p) == FIGURE.sub("", line)]
                assert pytest.approx(figures_in(line), rel=1e-3) in map(figures_in, alike)


def test_the_readme_links_to_every_page():
    readme = text_of(PAGES[0])
    assert [page for page in PAGES[1:] if f"]({page.relative_to(ROOT)})" not in readme] == []


@each(PAGES)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`]+`", "", prose(page))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@each(PAGES)
def test_commands_and_their_flags_exist(page):
    shell = [body for kind, body in FENCE.findall(text_of(page)) if kind != "python"]
    lines = "\n".join(shell).replace("\\\n", " ").splitlines()
    unknown = []
    for line in [*lines, *spans(page)]:
        for call in re.findall(r"(?:^|\$ +|bin/|\d |')decomp +([^#|;&>']+)", line):
            command, words = DECOMP, call.split()
            while words and hasattr(command, "commands") and words[0][0].islower():
                assert words[0] in command.commands, line
                command = command.commands[words.pop(0)]
            known = flags(command, deep=True)
            unknown += [(flag, line) for flag in re.findall(r"--[\w-]+", call) if flag not in known]
    assert unknown == []


@each(PAGES)
def test_flags_in_the_prose_exist(page):
    named = {found[0] for span in spans(page) if (found := re.match(r"--[\w-]+", span))}
    scripts = "".join(map(text_of, ROOT.glob("benchmarks/**/*.py")))
    of_benchmarks = set(re.findall(r'"(--[\w-]+)"', scripts))
    assert named - flags(DECOMP, deep=True) - of_benchmarks - FOREIGN_FLAGS == set()
