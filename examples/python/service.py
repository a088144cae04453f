"""A service that stands in a hopline chain. It follows steps 1 to 4 of docs/wire.md, with the defaults.

It takes part in a request's story too: it sends hop-call, and prints an access line and a call line.

Usage: service.py PORT NEXT_URL    (NEXT_URL ends in "/"; each GET and POST is relayed there, without its body)
"""

import json
import logging
import re
import secrets
import sys
import time
import uuid
from contextlib import closing
from datetime import datetime, timezone
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

MAX_HOP = 4_294_967_295
warned_at = {}


def uuid7():
    millis = time.time_ns() // 1_000_000
    return str(uuid.UUID(int=millis << 80 | 7 << 76 | secrets.randbits(12) << 64 | 2 << 62 | secrets.randbits(62)))


def first(headers, name):
    return headers.get(name, "").strip(" \t")


def parse_id(text):
    if not re.fullmatch(r"[\x20-\x7e]{1,1024}", text):
        raise ValueError("not 1 to 1,024 printable ASCII bytes")
    return text


def parse_hop(text):
    text = text.split(",")[0].strip(" \t")
    if not text or re.fullmatch(r"-[0-9]+", text):  # Java servlets write -1 for "none".
        return None
    digits = re.fullmatch(r"0*([0-9]{1,10})", text)  # int() alone would also take "+1" and "1_0".
    if not digits or int(digits[1]) > MAX_HOP:
        raise ValueError("not a decimal number up to 4,294,967,295")
    return int(digits[1])


def parse_call(text):
    call = re.fullmatch(r"[0-9a-f]{16}\.([1-9][0-9]{0,9})", text)
    return text if call and int(call[1]) <= MAX_HOP else None


class Visit:
    """This service's part in a request's story."""

    def __init__(self, request_id, headers):
        self.ids = {"request_id": request_id, "visit_id": secrets.token_hex(8)}
        if called_by := parse_call(first(headers, "hop-call")):
            self.ids["called_by"] = called_by
        self.calls = 0

    def next_call(self):
        self.calls += 1
        return f"{self.ids['visit_id']}.{self.calls}"

    def log(self, target, started, **fields):
        """A line is written when its request or its call ends."""
        has_failed = fields["outcome"] != "ok" or fields["status"] >= 500
        line = {"timestamp": datetime.now(timezone.utc).isoformat(), "level": "WARN" if has_failed else "INFO"}
        line |= self.ids | fields | {"duration_ms": round((time.monotonic() - started) * 1000, 3)}
        sys.stdout.write(json.dumps(line | {"target": target, "service": "python"}) + "\n")  # One write, as threads share it.
        sys.stdout.flush()


def read(headers):
    """Return the valid values among the three headers, by name."""
    values = {}
    for name, parse in ("request-id", parse_id), ("session-id", parse_id), ("hop", parse_hop):
        try:
            if (text := first(headers, name)) and (value := parse(text)) is not None:
                values[name] = value
        except ValueError as cause:
            if name not in warned_at or time.monotonic() - warned_at[name] >= 60:  # A peer must not flood the log.
                warned_at[name] = time.monotonic()
                logging.warning("ignoring the %s header: %s", name, cause)
    return values


def is_same_request(sent, answered):
    """With tracing on, Envoy keeps its sampling decision in the version digit of a UUID."""
    return answered == sent or (
        len(sent) == len(answered) == 36
        and all(sent[index] == "-" for index in (8, 13, 18, 23))
        and answered[14] in "49ab"
        and (sent[:14], sent[15:]) == (answered[:14], answered[15:])
    )


def read_answer(context, sent, headers):
    """Step 3. The context always has a request id, so there is never one to adopt."""
    answered = first(headers, "request-id")  # Unparsed: an invalid id is foreign too.
    if answered and not is_same_request(sent["request-id"], answered):
        return
    answer = read(headers)
    if "session-id" in answer and answer["session-id"] != sent.get("session-id"):
        context["session-id"] = answer["session-id"]
    if "hop" in answer:
        context["hop"] = min(context["hop"] + max(answer["hop"] - sent["hop"], 0), MAX_HOP)


def call(context, visit, method, base, path):
    """Step 2. http.client uses no proxy and follows no redirect."""
    sent = dict(context)  # The answer is compared with what was sent, not with the context.
    call_id, started = visit.next_call(), time.monotonic()
    line = {"call_id": call_id, "method": method, "host": base.hostname, "port": base.port, "attempt": 1}
    connect = HTTPSConnection if base.scheme == "https" else HTTPConnection
    try:
        with closing(connect(base.netloc, timeout=30)) as connection:
            connection.request(method, base.path + path.removeprefix("/"), headers=sent | {"hop-call": call_id})
            answer = connection.getresponse()
            read_answer(context, sent, answer.headers)
            body = answer.read()
    except (OSError, HTTPException, UnicodeError) as error:
        # Some of these errors quote the path, which may be a secret.
        visit.log("hopline::call", started, **line, outcome="error", error=type(error).__name__)
        return 502, b"no answer from the next service\n"
    visit.log("hopline::call", started, **line, outcome="ok", status=answer.status)
    return answer.status, body


class Handler(BaseHTTPRequestHandler):
    context = None  # The base class speaks HTTP/1.0, so each request has a handler of its own.

    def read_request(self):
        """Step 1. A request too malformed to parse has no headers."""
        self.context = {"request-id": uuid7(), "hop": 0} | read(getattr(self, "headers", {}))

    def end_headers(self):
        """Step 4. It is done here so that the base class's own error responses carry the headers too."""
        if self.context is None:
            self.read_request()
        for name, value in (self.context | {"hop": min(self.context["hop"] + 1, MAX_HOP)}).items():
            self.send_header(name, value)
        super().end_headers()

    def relay(self):
        self.read_request()
        visit, started = Visit(self.context["request-id"], self.headers), time.monotonic()
        if (length := first(self.headers, "content-length")).isdecimal():
            self.rfile.read(int(length))  # Closing with the body unread could reset the connection.
        status, body = call(self.context, visit, self.command, self.server.next_url, self.path)
        # No header of the answer is copied, so of step 4's rules on shared caches only the one on a 304 applies.
        if status == 304:
            self.context.pop("session-id", None)
        self.send_response(status)
        if status not in (204, 304):  # These have no body to measure.
            self.send_header("content-length", len(body))
        self.end_headers()
        self.wfile.write(body)
        path = self.path.partition("?")[0]
        visit.log("hopline::access", started, method=self.command, path=path, status=status, outcome="ok")

    def log_request(self, *_):
        """The access line takes the place of the base class's."""

    do_GET = do_POST = relay


class Server(ThreadingHTTPServer):
    request_queue_size = 128  # The default of 5 stalls parallel callers.


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with Server(("127.0.0.1", int(sys.argv[1])), Handler) as server:
        server.next_url = urlsplit(sys.argv[2])
        server.serve_forever()
