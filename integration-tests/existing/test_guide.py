"""Follows docs/existing-service.md on copies of the services beside this file, outside the checkout."""

import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import threading
import time
import unittest
from dataclasses import dataclass
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
GUIDE = (ROOT / "docs/existing-service.md").read_text()
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
ENVIRONMENT = os.environ | {
    "CARGO_TARGET_DIR": str(TARGET),
    "CARGO_PROFILE_DEV_DEBUG": "false",
    # Clippy checks each service as it is built, which saves compiling its dependencies twice.
    "RUSTC_WORKSPACE_WRAPPER": "clippy-driver",
    "HOPLINE": ROOT.as_uri(),
    "NO_COLOR": "1",
    "NO_PROXY": "127.0.0.1",
}
TRACE = "0af7651916cd43dd8448eb211c80319c"


def block(language, number=0):
    return re.findall(rf"^```{language}\n(.*?)^```", GUIDE, re.DOTALL | re.MULTILINE)[number]


def eventually(holds):
    give_up = time.monotonic() + 20
    while not holds():
        assert time.monotonic() < give_up, "the condition never held"
        time.sleep(0.02)


class Callee(BaseHTTPRequestHandler):
    """Takes a push message, and has no stock."""

    def do_GET(self):
        self.server.calls.append(self.headers)
        self.send_response(503 if self.path == "/stock" else 200)
        self.send_header("content-length", "0")
        self.end_headers()

    do_POST = do_GET

    def log_message(self, *_):
        pass


@dataclass
class Seen:
    """What came of one request."""

    lines: list
    calls: list
    story: subprocess.CompletedProcess


class Guide(unittest.TestCase):
    def copy(self, name):
        scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (scratch / "hopline").symlink_to(ROOT)
        self.folder = shutil.copytree(HERE / name, scratch / name)
        subprocess.run(["cargo", "fmt", "--check"], cwd=HERE / name, check=True)

    def shell(self, command, text=None):
        done = subprocess.run(
            command, shell=True, cwd=self.folder, env=ENVIRONMENT, input=text, text=True, capture_output=True, check=False
        )
        self.assertEqual(done.returncode, 0, f"{command}\n{done.stderr}")
        return done

    def add(self, features="axum,logs,reqwest"):
        """Returns the crates of the lock file that were moved."""
        told = self.shell(block("sh").replace("axum,logs,reqwest", features)).stderr
        self.assertIn(f'source = "git+{ROOT.as_uri()}', (self.folder / "Cargo.lock").read_text())
        return re.findall(r"Updating (\S+) v", told)

    def apply(self, name):
        self.shell(f"git apply {name}.patch")

    def take_first_step(self, patch=None):
        patch = patch or (self.folder / "first-step.patch").read_text()
        added, removed, _ = self.shell("git apply --numstat --apply", patch).stdout.split()
        in_manifest = 1
        self.assertLessEqual(in_manifest + int(added) + int(removed), 10)

    def replace(self, old, new):
        source = self.folder / "src/main.rs"
        self.assertIn(old, source.read_text())
        source.write_text(source.read_text().replace(old, new))

    def ask(self, log_filter="info", last_line="request ended"):
        """Sends the guide's check. The callee fails, so the service answers 502."""
        self.shell("cargo rustc --quiet -- --deny warnings")
        callee = self.enterContext(ThreadingHTTPServer(("127.0.0.1", 0), Callee))
        callee.calls = []
        threading.Thread(target=callee.serve_forever, daemon=True).start()
        self.addCleanup(callee.shutdown)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]

        log = self.folder / "service.log"
        command = [TARGET / "debug" / self.folder.name, f"127.0.0.1:{port}", f"http://127.0.0.1:{callee.server_port}"]
        environment = ENVIRONMENT | {"RUST_LOG": log_filter}
        with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file, env=environment) as service:
            try:
                self.request(port)
                eventually(lambda: last_line in log.read_text())
            finally:
                service.kill()

        self.assertNotIn("DEVICE_TOKEN", log.read_text())
        show = [TARGET / "debug/hopline", "show", "check-1", log]
        story = subprocess.run(show, capture_output=True, text=True, check=False)
        return Seen(log.read_text().splitlines(), callee.calls, story)

    def request(self, port):
        def is_listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        eventually(is_listening)
        connection = HTTPConnection("127.0.0.1", port, timeout=20)
        self.addCleanup(connection.close)
        headers = {"request-id": "check-1", "traceparent": f"00-{TRACE}-b7ad6b7169203331-01"}
        connection.request("GET", "/checkout", headers=headers)
        response = connection.getresponse()
        self.assertEqual((response.status, response.headers["request-id"], response.headers["hop"]), (502, "check-1", "1"))

    def assert_ids(self, seen, lines):
        self.assertEqual(["check-1" in line for line in seen.lines], [True] * lines, seen.lines)
        self.assertEqual([call["request-id"] for call in seen.calls], ["check-1"] * 2)

    def assert_story(self, seen):
        self.assertEqual((seen.story.returncode, seen.story.stderr), (0, ""))
        self.assertRegex(seen.story.stdout, r"(?s)GET /checkout +502.*─ 127\S+ \w+ +200.*─ 127\S+ GET +503.*failed: 503")

    def test_a_plain_client_and_no_span(self):
        self.copy("plain-client")
        self.add()
        self.take_first_step(block("diff"))
        seen = self.ask()
        self.assert_ids(seen, lines=5)
        self.assert_story(seen)

        self.assertIn("`hopline=info`", self.ask("plain_client=info", last_line="no stock").story.stdout)

        self.replace('let _logs = hopline::logs::init("shop")?;', "tracing_subscriber::fmt::init();")
        seen = self.ask()
        self.assert_ids(seen, lines=5)
        self.assertIn("log with `hopline::logs::init`", seen.story.stderr)

    def test_no_logger_and_no_destinations(self):
        self.copy("no-logger")
        self.add()
        self.take_first_step()
        seen = self.ask()
        self.assert_ids(seen, lines=3)
        self.assert_story(seen)

        self.apply("no-destinations")
        seen = self.ask()
        self.assertEqual([call["request-id"] for call in seen.calls], [None, None])
        self.assert_story(seen)

    def test_only_the_current_span_and_an_old_reqwest_middleware(self):
        self.copy("current-span")
        self.assertEqual(self.add(), ["reqwest-middleware"])
        self.take_first_step()
        seen = self.ask()
        self.assert_ids(seen, lines=6)
        self.assert_story(seen)

    def test_the_log_crate_on_axum_0_7_and_a_lock_file_of_2024(self):
        self.copy("log-crate")
        moved = self.add("logs,reqwest-0-12")
        self.assertEqual(("reqwest" in moved, "axum" in moved), (True, False))
        self.take_first_step()
        seen = self.ask()
        self.assert_ids(seen, lines=6)
        self.assert_story(seen)
        access = json.loads(seen.lines[-1])
        self.assertEqual((access["path"], access.get("route")), ("/checkout", None))
        self.assertNotRegex(self.shell("cargo tree --prefix none").stdout, r"(?m)^(axum v0\.8|reqwest v0\.13)")

        self.replace('let _logs = hopline::logs::init("shop")?;', "env_logger::init();")
        notice, *lines = self.ask().lines
        self.assertRegex(notice, "WARN +hopline.*no tracing subscriber.*`hopline::logs::init`")
        self.assertEqual(["check-1" in line for line in lines if " ended " in line], [True] * 3)

    def test_its_own_traces_on_opentelemetry_0_31(self):
        self.copy("own-traces")
        self.add()
        self.take_first_step()
        self.assert_story(self.ask())

        recipe = (self.folder / "trace-id.patch").read_text()
        for line in re.findall(r"(?m)^\+[ u].*", block("diff", 2)):
            self.assertIn(line, recipe)
        for patch in "trace-id", "logs-init":
            self.apply(patch)
            seen = self.ask()
            self.assert_ids(seen, lines=7)
            self.assert_story(seen)
            self.assertEqual([set(re.findall("[0-9a-f]{32}", line)) for line in seen.lines], [{TRACE}] * 7)
            self.assertEqual([call["traceparent"][3:35] for call in seen.calls], [TRACE] * 2)


if __name__ == "__main__":
    unittest.main()
