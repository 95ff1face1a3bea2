import email
import email.policy
import html
import json
import logging
import socket
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import duckdb
import pytest
from aiosmtpd.controller import Controller
from markdown_it import MarkdownIt

from wearout.core.errors import ConfigError
from wearout.steps.notify import check_addresses, telling
from wearout.steps.notify.addresses import Address
from wearout.steps.notify.digest import Digest

pytestmark = pytest.mark.usefixtures("without_analyses")

HOST, SECRET = "127.0.0.1", "s3cr3t-t0ken"
GOOD = "time\n" + "".join(f"{time}\n" for time in range(100, 300))
WORSE = GOOD + "-1\n" * 30
AWKWARD = "<b>Żuraw</b> *a* [b](c) &amp; @channel <!here>"


class Webhook(HTTPServer):
    """Keeps what it accepts in `got`, and answers with `status`."""

    def __init__(self):
        super().__init__((HOST, 0), self.Handler)
        self.got, self.status = [], 200
        self.url = f"json://{HOST}:{self.server_port}/hook/{SECRET}"

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if self.server.status == 200:
                self.server.got.append(body)
            self.send_response(self.server.status)
            self.end_headers()

        def log_message(self, *_):
            pass


@pytest.fixture
def hook(monkeypatch):
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("NO_PROXY", HOST)
        monkeypatch.setenv("WEAROUT_NOTIFY", server.url)
        yield server
        server.shutdown()


@pytest.fixture
def mail(monkeypatch):
    class Inbox:
        async def handle_DATA(self, server, session, envelope):
            self.got.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    # It would ask the name service.
    monkeypatch.setattr(socket, "getfqdn", lambda *_: "localhost")
    inbox = Inbox()
    inbox.got, inbox.url = [], f"mailto://{HOST}:{port}?from=wearout@example.com&to=planner@example.com"
    server = Controller(inbox, HOST, port, ready_timeout=30)
    server.start()
    yield inbox
    server.stop()


@pytest.mark.slow
def test_an_alert_reaches_each_address_once_though_one_is_down_for_some_runs(
    workspace, hook, mail, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("WEAROUT_NOTIFY", f"{hook.url}, {mail.url}")
    hook.status = 500
    workspace.write({"lives.csv": GOOD}).run()
    assert mail.got == [] and "Warning" not in workspace.result.stderr

    for _ in range(2):
        said = workspace.write({"lives.csv": WORSE}).run().result.stderr
        assert "Warning: Nothing reached address 1 of WEAROUT_NOTIFY" in said and "500" in said
        assert SECRET not in said + caplog.text
    files = [path for path in workspace.database.parent.rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in path.read_bytes() for path in files)

    hook.status = 200
    assert "unchanged" in workspace.run().result.stderr
    workspace.run()
    [letter], [posted] = mail.got, hook.got
    alert = "fleet: " + workspace.value("SELECT message FROM alert_history")
    assert letter["Subject"] == posted["title"] == "wearout: 1 new alert"
    assert alert in letter.get_content() and alert in posted["message"]
    assert not list(workspace.database.parent.glob("*.outbox"))


@pytest.mark.slow
def test_a_bad_address_is_named_by_position_and_its_correction_gets_what_it_missed(
    workspace, hook, monkeypatch
):
    monkeypatch.setenv("WEAROUT_NOTIFY", f"{hook.url}\njsno://{HOST}/{SECRET}")
    with pytest.raises(ConfigError, match="does not understand address 2"):
        check_addresses()
    for text in (GOOD, WORSE):
        said = workspace.write({"lives.csv": text}).run().result.stderr
        assert "does not understand address 2 of WEAROUT_NOTIFY" in said and SECRET not in said
    monkeypatch.setenv("WEAROUT_NOTIFY", f"{hook.url} {hook.url}/second")
    workspace.run()
    assert [each["title"] for each in hook.got] == ["wearout: 1 new alert"] * 2


def test_without_the_extra_the_run_says_how_to_install_it(workspace, hook, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert '".[notify]"' in workspace.write({"lives.csv": GOOD}).run().result.stderr


def test_a_failed_dataset_is_told_but_not_in_a_look_at_the_past(workspace, hook):
    workspace.write({"lives.csv": "time\n-1\n"}).run(None, "--as-of", "2020-01-01", exit_code=1)
    workspace.run(workspace.data / "absent", "--as-of", "2020-01-01", exit_code=2)
    assert hook.got == []
    workspace.run(exit_code=1)
    [posted] = hook.got
    assert (posted["title"], posted["type"]) == ("wearout: 1 failure", "failure")
    assert "fleet: The dataset failed" in posted["message"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent", "--direct"], "absent"),
        (["absent"], "absent"),
        (["absent", "--direct", "--workers", "1"], "absent"),
        (["--direct"], "There is no data"),
        (["fleet", "--direct", "--db", "fleet/lives.csv/x.duckdb"], "is not a folder"),
    ],
)
def test_a_run_that_fails_as_a_whole_is_told_once(workspace, hook, monkeypatch, arguments, words):
    monkeypatch.chdir(workspace.write({"lives.csv": GOOD}).data.parent)
    assert workspace.command("run", *arguments).exit_code == 2
    [posted] = hook.got
    assert "The run failed" in posted["message"] and words in posted["message"]


def test_a_failure_that_was_not_delivered_is_told_after_the_next_run(workspace, hook):
    hook.status = 503
    workspace.write({"lives.csv": GOOD}, "alpah = 1").run(exit_code=2)
    hook.status = 200
    workspace.write(config="alpha = 0.1").run()
    [posted] = hook.got
    assert "alpah" in posted["message"]


@pytest.mark.slow
def test_the_alerts_of_a_run_that_was_stopped_after_publishing_are_told_by_the_next(
    workspace, hook, monkeypatch
):
    workspace.write({"lives.csv": GOOD}).run()
    with monkeypatch.context() as patch:
        patch.setattr(telling, "_deliver", lambda *_: sys.exit(9))
        workspace.write({"lives.csv": WORSE}).run(exit_code=9)
    workspace.run()
    assert [each["title"] for each in hook.got] == ["wearout: 1 new alert"]


def digest_of(tmp_path, due, unit="P"):
    with duckdb.connect() as connection:
        connection.execute(
            """CREATE TABLE alert_history AS
            SELECT 'due' AS kind, 'pumps' AS dataset, 'all' AS segment, 'seal' AS mode, ? || range AS unit,
                'Newly due.' AS message, 1 AS run_id FROM range(?)
            UNION ALL VALUES ('wear_out', 'valves', 'all', 'stem', NULL, 'Wear-out is newly detected.', 1)""",
            [unit, due],
        )
        digest = Digest(tmp_path / "x.duckdb", [])
        digest.add_alerts(connection, [1])
    return digest


def test_thousands_of_alerts_are_a_short_digest_that_hides_no_kind(tmp_path):
    digest = digest_of(tmp_path, 5000)
    assert digest.title == "wearout: 5,001 new alerts"
    lines = digest.lines(4000)
    assert lines[:3] == [
        "New wear-out: 1 in valves.",
        "• valves / stem: Wear-out is newly detected.",
        "Newly due: 5,000 in pumps.",
    ]
    assert len(lines) == 25 and "• And 4,981 more." in lines
    assert all(len("\n".join(digest.lines(most))) <= most for most in (100, 500))


def test_users_text_stays_text_in_mail_html_markdown_and_chat(tmp_path, hook, mail):
    digest = digest_of(tmp_path, 1, f"{AWKWARD}\r\nBcc: other@example.com\n# ")
    chat = f"mmost://{HOST}:{hook.server_port}/token"
    for url in (mail.url, f"{mail.url}&format=html", f"{hook.url}?format=markdown", chat):
        Address(1, url).send(digest)
    (plain, rich), (markdown, posted) = mail.got, hook.got
    assert AWKWARD in plain.get_content() and plain.get_content_type() == "text/plain"
    assert plain["Bcc"] is None and "\nBcc" not in plain.get_content()
    page = rich.get_body(["html"]).get_content()
    assert "<b>" not in page and AWKWARD in html.unescape(page).replace("\xa0", " ")
    spans = [span for block in MarkdownIt().parse(markdown["message"]) for span in block.children or ()]
    assert {span.type for span in spans} == {"text"} and any(AWKWARD in span.content for span in spans)
    assert "channel" in posted["text"] and "@channel" not in posted["text"] and "<!" not in posted["text"]
