"""Starts the demo and its peers as processes on loopback."""

import contextlib
import http.client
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
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
BUILT = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "debug"
DEMO = BUILT / "hopline-demo"
PROXIES = ROOT / "examples/proxies"
PATIENCE = 20


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def address(port):
    return f"127.0.0.1:{port}"


def url(port):
    return f"http://{address(port)}/"


def eventually(holds):
    """Returns the first true value of `holds`."""
    give_up = time.monotonic() + PATIENCE
    while not (value := holds()):
        if time.monotonic() > give_up:
            raise AssertionError("the condition never held")
        time.sleep(0.02)
    return value


def ask(port, headers=None, method="GET", path="/", body=None):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
    try:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()


class Process:
    def __init__(self, command, port, log, environment):
        self.port, self.log = port, log
        with log.open("w") as output:
            self.child = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, env=environment)

    def output(self):
        return self.log.read_text()

    def output_with(self, text):
        """The output, once it has this text or patience runs out. A line can follow its response."""
        with contextlib.suppress(AssertionError):
            eventually(lambda: text in self.output())
        return self.output()

    def json_line(self, **wanted):
        """Waits for the one JSON line that has these values."""

        def matches():
            # The last piece is a line that is still being written, or empty.
            lines = map(json.loads, self.output().split("\n")[:-1])
            return [line for line in lines if wanted.items() <= line.items()]

        [line] = eventually(matches)
        return line

    def is_listening(self):
        assert self.child.poll() is None, self.output()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        """Sends SIGTERM, and returns the exit status."""
        self.child.terminate()
        try:
            return self.child.wait(PATIENCE)
        finally:
            self.child.kill()


class PeerTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        # nginx's workers are not root.
        self.folder.chmod(0o755)

    def program(self, name):
        """A missing peer fails the test."""
        path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
        self.assertIsNotNone(path, f"{name} is not installed")
        return path

    def launch(self, command, port=None, **variables):
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(("OTEL_", "RUST_LOG"))}
        log = self.folder / f"{port or Path(command[0]).name}.log"
        process = Process(command, port, log, inherited | variables)
        self.addCleanup(process.stop)
        return process

    def start(self, command, port, **variables):
        process = self.launch(command, port, **variables)
        eventually(process.is_listening)
        return process

    def built(self, name, *arguments, **variables):
        """Starts a program of the workspace whose first argument is the address to serve on."""
        port = free_port()
        return self.start([BUILT / name, address(port), *arguments], port, **variables)

    def configuration(self, source, upstream, without=None):
        """Copies a proxy's file with this test's ports, less the lines that match `without`."""
        port, file = free_port(), self.folder / source.name
        lines = [line for line in source.read_text().splitlines(True) if not (without and re.search(without, line))]
        ports = {"8000": str(port), "8080": str(upstream)}
        file.write_text(re.sub("8000|8080", lambda old: ports[old[0]], "".join(lines)))
        return port, file

    def nginx(self, upstream, source=PROXIES / "nginx.conf", without=None):
        port, file = self.configuration(source, upstream, without)
        return self.start([self.program("nginx"), "-p", self.folder, "-c", file], port)

    def service(self, name, next_port=None, propagation="", **variables):
        port = free_port()
        lines = [f'listen = "127.0.0.1:{port}"']
        if next_port:
            lines += ['calls = ["next"]', f'clients.next.base-url = "{url(next_port)}"']
        file = self.folder / f"{name}.toml"
        file.write_text("\n".join([*lines, "[propagation]", f'service = "{name}"', propagation]))
        return self.start([DEMO, "serve", file], port, **variables)

    def chain(self, propagation="", last_port=None):
        inventory = self.service("inventory", last_port, propagation)
        orders = self.service("orders", inventory.port, propagation)
        return [self.service("gateway", orders.port, propagation), orders, inventory]

    def stub(self, handle):
        """Serves on a thread. `handle` is given the request, and returns a status and headers."""

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                status, headers = handle(self)
                self.send_response(status)
                for name, value in (headers | {"content-length": "0"}).items():
                    self.send_header(name, value)
                self.end_headers()

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.addCleanup(server.server_close)
        self.addCleanup(server.shutdown)
        return server.server_port
