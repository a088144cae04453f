#!/usr/bin/env python3
"""Drives chains of three services that log, and prints a Markdown table. Needs wrk and git."""

import argparse
import contextlib
import os
import random
import re
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from common import ROOT, build, row, run, table

RELEASE = "ff25a0c"
BURSTS = 3
SILENT, PEER, RELEASED = "no ids and no logs", "tower-http, tracing-appender", "hopline 0.1.2, tracing-appender"
HEADERS = ["hop: 0", "request-id: 0193e1a2-7c4b-7d3e-9f10-5a6b7c8d9e0f", "session-id: checkout-4711"]


@dataclass
class Load:
    answered: int
    per_second: float
    p99_ms: float


@dataclass
class Running:
    url: str
    middle_pid: int


def chains() -> dict[str, list[str]]:
    """Each chain's command: `relay`, its stack and its writer."""
    relay = build("relay")
    released = relay.with_name(f"relay-{RELEASE}")
    if not released.exists():
        with tempfile.TemporaryDirectory() as folder:
            run("git", "archive", "--output", f"{folder}/source.tar", RELEASE)
            run("tar", "--extract", "--file", f"{folder}/source.tar", "--directory", folder)
            # The same directory, for its dependencies. So today's `relay` has to be put back.
            where = "--manifest-path", f"{folder}/Cargo.toml", "--target-dir", relay.parent.parent
            shutil.copy(build("relay", "", *where), released)
        build("relay")
    return {
        SILENT: [str(relay), "bare", "none"],
        PEER: [str(relay), "tower-http", "queued"],
        "tower-http, hopline's writer": [str(relay), "tower-http", "hopline"],
        RELEASED: [str(released), "hopline", "queued"],
        "hopline, logs::init": [str(relay), "hopline", "queued"],
        "hopline, logs::init and logged()": [str(relay), "logged", "queued"],
    }


@contextlib.contextmanager
def service(command: Sequence[str], log: Path) -> Iterator[tuple[str, int]]:
    """A service whose standard output is a pipe that `cat` copies to a file. Yields its URL and id."""
    environment = os.environ | {"RUST_LOG": "info"}
    with (
        log.open("wb") as file,
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=file) as cat,
        subprocess.Popen(
            command, stdout=cat.stdin, stderr=subprocess.PIPE, text=True, env=environment, cwd=ROOT
        ) as process,
    ):
        try:
            assert process.stderr
            yield process.stderr.readline().strip(), process.pid
            process.terminate()
            errors = process.communicate(timeout=20)[1]
            if process.returncode or errors:
                raise SystemExit(f"{command} ended with {process.returncode}:\n{errors}")
        finally:
            process.kill()


@contextlib.contextmanager
def chain(command: Sequence[str], logs: Sequence[Path], around_middle: Sequence[str] = ()) -> Iterator[Running]:
    with (
        service(command, logs[2]) as (last, _),
        service([*around_middle, *command, last], logs[1]) as (middle, middle_pid),
        service([*command, middle], logs[0]) as (first, _),
    ):
        yield Running(first, middle_pid)


@contextlib.contextmanager
def three_logs() -> Iterator[list[Path]]:
    with tempfile.TemporaryDirectory() as folder:
        yield [Path(folder, f"{number}.log") for number in range(3)]


def find(pattern: str, report: str) -> re.Match[str]:
    if not (match := re.search(pattern, report, re.MULTILINE)):
        raise SystemExit(f"no {pattern} in:\n{report}")
    return match


def wrk(url: str, seconds: int) -> list[str]:
    return ["wrk", "-t1", "-c64", f"-d{seconds}s", "--timeout=20s", "--latency", *[f"-H{it}" for it in HEADERS], url]


def load_in(report: str) -> Load:
    if "Non-2xx" in report or "Socket errors" in report:
        raise SystemExit(report)
    p99, unit = find(r"99%\s+([\d.]+)(\w+)", report).groups()
    return Load(
        answered=int(find(r"(\d+) requests in", report)[1]),
        per_second=float(find(r"Requests/sec:\s+([\d.]+)", report)[1]),
        p99_ms=float(p99) * {"us": 1e-3, "ms": 1, "s": 1e3}[unit],
    )


def burst(url: str) -> Load:
    """A third of a second of load. wrk takes no time under a second, but a signal."""
    return load_in(run("timeout", "--preserve-status", "--signal=INT", 0.25, *wrk(url, 1)).stdout)


def check_lines(log: Path, answered: int) -> None:
    """Dropping lines must not pass for speed. Requests that wrk left unanswered may add some."""
    text = log.read_bytes()
    if b'"target":"dropped_lines"' in text or text.count(b"\n") < 2 * answered:
        raise SystemExit(f"lines are missing for some of {answered} requests")


def one_round(commands: dict[str, list[str]]) -> dict[str, Load]:
    """New services for each chain. They take turns in short bursts, since the machine's speed drifts."""
    bursts: dict[str, list[Load]] = {name: [] for name in commands}
    with contextlib.ExitStack() as folders:
        logs = {name: folders.enter_context(three_logs()) for name in commands}
        with contextlib.ExitStack() as services:
            urls = {name: services.enter_context(chain(commands[name], logs[name])).url for name in commands}
            for _ in range(1 + BURSTS):
                for name in random.sample(list(commands), len(commands)):
                    bursts[name].append(burst(urls[name]))
        for name in commands.keys() - {SILENT}:
            for log in logs[name]:
                check_lines(log, sum(it.answered for it in bursts[name]))
    # The first burst opens the connections between the services.
    return {name: together(loads[1:]) for name, loads in bursts.items()}


def together(loads: Sequence[Load]) -> Load:
    return Load(
        answered=sum(it.answered for it in loads),
        per_second=statistics.mean(it.per_second for it in loads),
        p99_ms=statistics.median(it.p99_ms for it in loads),
    )


def ratio(own: Sequence[Load], other: Sequence[Load]) -> str:
    """The median and the quartiles of the ratio within each round."""
    low, median, high = statistics.quantiles([a.per_second / b.per_second for a, b in zip(own, other)])
    return f"{median:.2f} ({low:.2f} to {high:.2f})"


def throughput(count: int) -> None:
    commands = chains()
    rounds = [one_round(commands) for _ in range(count)]
    loads = {name: [round_[name] for round_ in rounds] for name in commands}
    table("chain", "requests/s", "of the silent chain", "of tower-http", "of 0.1.2", "p99, ms")
    for name, own in loads.items():
        ratios = ["1" if name == other else ratio(own, loads[other]) for other in (SILENT, PEER, RELEASED)]
        rate, p99 = statistics.median(it.per_second for it in own), statistics.median(it.p99_ms for it in own)
        row(name, f"{rate:,.0f}", *ratios, f"{p99:.1f}")
    print("\nNo line was dropped.")


def kernel_events(command: Sequence[str]) -> list[float]:
    """The middle service's context switches and system calls, for each request."""
    names = ["context-switches", "raw_syscalls:sys_enter"]
    with three_logs() as logs, chain(command, logs) as running:
        burst(running.url)
        done = run("perf", "stat", "-x,", "-e", ",".join(names), "-p", running.middle_pid, "--", *wrk(running.url, 3))
    return [int(find(rf"^(\d+),,{name}", done.stderr)[1]) / load_in(done.stdout).answered for name in names]


def simulated_events(command: Sequence[str]) -> list[float]:
    """The middle service's instructions and first-level cache misses for each request, less its start-up."""

    def totals(seconds: int) -> list[int]:
        with three_logs() as logs:
            report = logs[0].with_name("cachegrind")
            tool = ["valgrind", "--tool=cachegrind", "--cache-sim=yes", f"--log-file={report}"]
            with chain(command, logs, [*tool, f"--cachegrind-out-file={report}.out"]) as running:
                answered = load_in(run(*wrk(running.url, seconds)).stdout).answered
            counts = [find(rf"{name}:\s+([\d,]+)", report.read_text())[1] for name in ("I +refs", "I1 +misses", "D1 +misses")]
        return [answered, *(int(count.replace(",", "")) for count in counts)]

    requests, *counts = (long - short for short, long in zip(totals(2), totals(8)))
    return [count / requests for count in counts]


def events() -> None:
    table("chain", "context switches", "system calls", "instructions", "instruction misses", "data misses")
    for name, command in chains().items():
        row(name, *(f"{it:.2f}" for it in kernel_events(command)), *(f"{it:,.0f}" for it in simulated_events(command)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=41, help="runs of each chain")
    parser.add_argument("--events", action="store_true", help="count events instead; needs perf and valgrind")
    arguments = parser.parse_args()
    if arguments.events:
        events()
    else:
        throughput(arguments.rounds)


if __name__ == "__main__":
    main()
