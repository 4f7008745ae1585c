"""Addresses of `[notify]`: each reaches its service as it was pasted, and no password leaves the lab."""

import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from helpers import rig_like, write
from hypothesis import given
from hypothesis import strategies as st

import pipeloop
from daq.recorder import notifier
from daq.rig.secrets import without_urls

SLACK = "https://hooks.slack.com/services/T1AAAAAAA/B1BBBBBBB/CCCCCCCCCCCCCCCCCCCCCCCC"
TEAMS = (
    "https://prod-1.westeurope.logic.azure.com:443/workflows/abc1/triggers/manual/paths/invoke?api-version=1&sig=a-b"
)


@pytest.mark.parametrize(("address", "service"), [(SLACK, "NotifySlack"), (TEAMS, "NotifyWorkflows")])
def test_apprise_tries_a_web_address_first(address, service):
    assert type(notifier._service(address)).__name__ == service


def test_a_webhook_keeps_its_query():
    heard, path = [], "/a%20b/hook/?code=x%2Fy+z&method=get&code=2&flag"

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append((self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"]))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        notifier._send([f"HTTP://127.0.0.1:{server.server_port}{path}"], "Rig: trip", "It tripped.")
    assert heard == [(path, "It tripped.")]


def test_the_check_warns_of_a_password_in_the_rig_file_alone(tmp_path):
    urls = [
        "http://localhost/hook",
        "mailtos://me:se/cret@localhost?from=a@b.org",
        "http://localhost/h?token=abc",
        SLACK,
    ]
    write(tmp_path / "urls.txt", SLACK)
    rig = rig_like("demo-water", tmp_path / "rig.toml", add=f'\n[notify]\nurls = {urls}\nurl_file = "urls.txt"')
    warnings = [each for each in pipeloop.check(rig, seconds=0.1).warnings if "password" in each]
    assert [each.split()[2] for each in warnings] == ["2", "3", "4"]
    assert "cret" not in "".join(warnings)


@given(
    st.text(max_size=12),
    st.sampled_from(["[notify]\nurls = [@]", "notify = { urls = [@] }", "[notify]\nurls = [\n@,\n"]),
)
def test_no_password_survives_in_a_rig_whatever_its_characters(middle, layout):
    address = json.dumps(f"mailto://me:HEAD{middle}TAIL@localhost", ensure_ascii=False)
    text = without_urls(f"name = 'Rig'\n{layout.replace('@', address)}\n[points]\nwindow = 5\n")
    assert "HEAD" not in text
    assert "TAIL" not in text
    assert text.endswith("[points]\nwindow = 5\n")


def test_none_survives_in_a_bug_report(home):
    password = "two words'\" #SECRET"
    rig = f"""# was mailto://me:{password}@localhost
notify.urls = {json.dumps(f"me:{password}@localhost")}
notify.url_file = "urls.txt"
devices.a.port = "socket://admin:OTHER@localhost:4001"
"""
    write(home / "rigs/rig.toml", rig)
    write(home / "rigs/urls.txt", "mailto://me:IN%20FILE@localhost")
    write(
        home / ".state/logs/notifier.log", f"Refused {password}\nLogin IN FILE failed\njson://me:a b LOGGED@localhost\n"
    )
    with zipfile.ZipFile(pipeloop.bug_report()) as report:
        everything = "".join(report.read(name).decode() for name in report.namelist() if name != "versions.txt")
    assert [word for word in ("SECRET", "words", "OTHER", "FILE", "LOGGED") if word in everything] == []
    assert "Login … failed" in everything
