"""The app's pages and its guard, without a browser. `make test-browser` drives one."""

import html
import io
import re
import signal
import socket
import time
import tomllib
import zipfile
from contextlib import closing

import pytest
from werkzeug.test import Client

import decomp
from decomp.app import job
from decomp.app import workspace as kept
from decomp.app.pages import create_app
from decomp.app.server import Guard
from decomp.storage.case.example import write_example
from tests.app.running import AWKWARD, prices

HOME = "http://127.0.0.1:4321"
LOSSLESS = {f"storage.0.{way}_efficiency": "100" for way in ("charge", "discharge")}


class User:
    def __init__(self, workspace):
        self.workspace, self.app = workspace, create_app(workspace)
        self.client = Client(Guard(self.app, 4321, "secret"))

    def open(self, path, data=None):
        method = "GET" if data is None else "POST"
        address = f"/secret/{path}"
        return self.client.open(address, HOME, method=method, data=data, follow_redirects=True)

    def upload(self, name, content):
        return self.open("", {"upload": (io.BytesIO(content), name)})

    def submit(self, **typed):
        return self.open("project", self.workspace.form.typed | typed)

    def wait(self):
        while self.open("progress").json["running"]:
            time.sleep(0.1)
        return self.open("result")


@pytest.fixture
def user(tmp_path):
    for name in ("start", "scratch"):
        (tmp_path / name).mkdir()
    with closing(kept.Workspace(tmp_path / "start", tmp_path / "scratch")) as workspace:
        yield User(workspace)


def problem(page):
    return html.unescape(re.search(r'role="alert">(.*?)</p>', page.text, re.DOTALL)[1])


def test_from_a_file_to_a_case_that_gives_the_same_answer(user, command, tmp_path):
    page = user.upload(AWKWARD, prices())
    assert "lowest 10, mean 12.083, highest 60" in page.text
    assert AWKWARD in html.unescape(page.text)
    assert not re.search("<i>prices|<b>West", page.text)
    west = {"energy.price.column": "<b>West</b> (EUR/MWh)", "storage.0.power_mw": "2"}
    typed = LOSSLESS | west | {"finance.cost_per_mw": "0"}
    asked = problem(user.submit(solve="on", **typed))
    assert "one dollar is in EUR, or your own figure for each of: Cost of energy; Upkeep." in asked
    user.submit(solve="on", usd_rate="0.9", **typed)
    assert "€900,000" in user.wait().text  # 4 MWh at the placeholder of $250,000

    (tmp_path / "result.nc").write_bytes(user.open("result/result.nc").data)
    profit = decomp.load_result(tmp_path / "result.nc").profit
    assert profit == pytest.approx(2 * 2 * (120 - 20), rel=1e-4)
    zipfile.ZipFile(io.BytesIO(user.open("result/case.zip").data)).extractall(tmp_path / "again")
    assert command("solve", tmp_path / "again", "--json").json["profit"] == pytest.approx(profit)
    assert user.open("result/finance.xlsx").data.startswith(b"PK")
    assert "best size" not in user.open("result").text  # no other size was asked for
    assert "Day by day" in user.open("result/report.html").text
    assert user.open("result/../data/case.toml").status_code == 404


def test_a_cancelled_solve_ends_and_says_so(user):
    user.upload("prices.csv", prices())
    user.submit(solve="on", usd_rate="1")
    user.open("result", {})
    assert "You cancelled the solve" in user.wait().text
    assert user.open("result/finance.xlsx").status_code == 404


@pytest.mark.parametrize(
    ("path", "headers"),
    [
        ("/", {}),
        ("/secre/", {}),
        ("/sécret/", {}),
        ("/static/app.js", {}),
        ("/secret/", {"Host": "site.test:4321"}),
        ("/secret/", {"Origin": "http://site.test"}),
        ("/secret/", {"Origin": "http://127.0.0.1:4322"}),
        ("/secret/", {"Origin": "null"}),
    ],
)
def test_a_request_needs_the_token_and_the_app_s_own_host_and_origin(user, path, headers):
    refused = user.client.post(path, HOME, headers=headers, data={"example": "on"})
    assert (refused.status_code, user.workspace.files()) == (403, [])
    assert user.client.get("/secret/", HOME, headers={"Origin": HOME}).status_code == 200


@pytest.mark.parametrize("content", [b"", b"\x00\x01\x02", b"time,price\n2025-01-01,<b>\n"])
def test_a_bad_file_gets_the_command_line_s_message(user, command, tmp_path, monkeypatch, content):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.csv").write_bytes(content)
    page = user.upload("bad.csv", content)
    assert (page.status_code, f"Error: {problem(page)}\n") == (400, command("init", "bad.csv").err)
    assert "bad.csv" not in user.open("", {"remove": "bad.csv"}).text


@pytest.mark.parametrize(
    ("key", "typed", "message"),
    [
        ("storage.0.energy_mwh", "1,500", "is not a number"),
        ("storage.0.power_mw", "-3", "case.toml: storage.0.power_mw"),
        ("finance.discount_rate", "800", "Keep it within 100%"),
        ("finance.discount_rate", "0.08", "Type 8, or 0.08% if you mean that"),
        ("storage.0.charge_efficiency", "1", "Type 100, or 1%"),
        ("horizon.days", "60", "repeat = true"),
        ("reserve.price", "", "it is empty. Type one, or untick its market"),
        ("horizon.timezone", '"><b>Mars', "case.toml: horizon.timezone"),
    ],
)
def test_a_slip_is_marked_and_the_form_keeps_what_was_typed(user, key, typed, message):
    user.upload("prices.csv", prices())
    others = {"finance.life_years": "12", "reserve": "on", "reserve.price": "3"}
    page = user.submit(solve="on", **others | {key: typed})
    assert message in problem(page)
    assert user.workspace.job is None
    assert f'name="{key}" value="{typed}" type="text" aria-invalid="true"' in html.unescape(
        page.text
    )
    assert "<b>" not in page.text
    assert 'name="finance.life_years" value="12"' in user.upload("prices.csv", prices(3)).text


def test_choices_outlast_other_files_unless_their_guess_changes(user):
    def nodes(days):
        rows = prices(days).decode().split("\n")[1:-1]
        lines = [f"{row.split(',')[0]},{node}" for row in rows for node in ("west,7", "east,9")]
        return "\n".join(["time,node,price", *lines]).encode()

    page = user.upload("prices.csv", nodes(3))
    assert re.findall(r'<option value="(east|west)"', page.text) == ["east", "west"]
    chosen = {"energy.price.where.node": "east", "horizon.days": "2", "reserve.price": "3"}
    user.submit(reserve="on", **chosen)
    user.upload("notes.csv", b"These are no prices.")
    case = user.workspace.case
    assert (case.series("energy.price").tolist(), case.reserve.price) == ([9] * 48, 3)

    user.open("", {"clear": "on"})
    assert user.workspace.files() == []
    assert "these were guessed again: Days." in user.upload("longer.csv", nodes(4)).text
    assert user.workspace.case.series("energy.price").tolist() == [9] * 96


def test_a_column_that_says_nothing_gets_its_role_from_the_form(user):
    rows = [f"{row.split(',')[0]},7,9" for row in prices().decode().split("\n")[1:-1]]
    page = user.upload("both\u00a0nodes.csv", "\n".join(["time,north,south", *rows]).encode())
    assert "nothing says what it is for" in page.text
    assert user.workspace.case.energy.price == 50
    page = user.submit(**{"unused.0.column": "south", "unused.0.role": "energy"})
    assert (page.status_code, set(user.workspace.case.series("energy.price"))) == (200, {9})


def test_every_product_of_the_files_reaches_the_case(user):
    rows = [f"{row.split(',')[0]},6,5,4,3,2" for row in prices().decode().split("\n")[1:-1]]
    header = "time,DA price,RT price,Regulation price,Spin price,Non-spin price"
    user.upload("market.csv", "\n".join([header, *rows]).encode())
    assert user.submit().status_code == 200
    case = user.workspace.case
    assert [each.name for each in case.reserve] == ["spin", "non_spin"]
    assert (case.regulation.deployed_up, set(case.series("energy.price"))) == (0.1, {5})
    assert case.day_ahead


def test_the_form_s_answers_reach_the_case(user):
    user.upload("prices.csv", prices())
    typed = {"storage.0.technology": "lithium-ion", "storage.0.charge_efficiency": "90%"}
    typed |= {"regulation.price": "9", "capacity.price": "40", "reserve.price": "closed, so unread"}
    assert user.submit(regulation="on", capacity="on", **typed).status_code == 200
    case = user.workspace.case
    (unit,) = case.storage
    assert [unit.charge_efficiency, unit.discharge_efficiency**2] == pytest.approx([0.9, 0.9])
    assert (unit.wear_cost, case.finance.cost_per_mwh) == (420_000 / 9_000, 420_000)
    assert list(case.products) == ["energy", "regulation", "capacity"]
    assert (case.regulation.deployed_up, case.capacity.hours) == (0.1, (16, 17, 18, 19))
    assert tomllib.loads(user.workspace.form.text())["finance"]["discount_rate"] == 0.08


def test_only_uploads_and_the_starting_folder_are_read(user, tmp_path):
    (tmp_path / "outside.csv").write_bytes(prices())
    (tmp_path / "start" / "link.csv").symlink_to(tmp_path / "outside.csv")
    (tmp_path / "start" / "inside.csv").write_bytes(prices())
    assert re.findall(r'name="nearby" value="(.*?)"', user.open("").text) == ["inside.csv"]
    for name in ("link.csv", "../outside.csv", str(tmp_path / "outside.csv")):
        assert "Choose one from the list" in problem(user.open("", {"nearby": name}))
    assert "is a case file" in problem(user.upload("case.toml", b""))
    for name in ("..", "~$prices.xlsx", "x" * 300):
        assert user.upload(name, prices()).status_code == 400
    user.open("", {"nearby": "inside.csv"})
    user.upload("../../up.csv", prices())
    assert [path.name for path in user.workspace.files()] == ["inside.csv", "up.csv"]
    assert not (tmp_path / "up.csv").exists()


def test_uploads_have_a_limit(user, monkeypatch):
    assert "Up to 200 MB in all" in user.open("").text
    monkeypatch.setattr(kept, "UPLOAD_BYTES", 1.5 * len(prices()))
    assert [user.upload(name, prices()).status_code for name in ("a.csv", "a.csv")] == [200, 200]
    assert "b.csv was not added. The app takes 200 MB" in problem(user.upload("b.csv", prices()))
    user.app.config["MAX_CONTENT_LENGTH"] = 100
    assert "The app takes 200 MB" in problem(user.upload("a.csv", prices()))


def test_a_port_that_is_taken_is_refused(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ran = command("app", "--port", taken.getsockname()[1])
    assert (ran.code, "Leave it out" in ran.err) == (2, True)


def test_a_cancel_after_a_pass_keeps_the_best_schedule(tmp_path):
    class Outbox(list):
        def send(self, news):
            self.append(news)
            if news.get("found"):
                signal.raise_signal(signal.SIGTERM)

    case = decomp.load_case(write_example(tmp_path / "demo", days=2, scenarios=2))
    with pytest.raises(KeyboardInterrupt):
        job._solve(case, tmp_path, outbox := Outbox())
    assert decomp.load_result(tmp_path / job.RESULT).profit > 0
    assert [(tmp_path / name).exists() for name in (job.REPORT, job.WORKBOOK)] == [True, False]
    assert outbox[2]["words"].startswith("Pass 1")
