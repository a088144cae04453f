#!/usr/bin/env python3
"""Runs the benchmarks and prints Markdown tables. Needs valgrind and wrk."""

import argparse
import contextlib
import json
import os
import re
import statistics
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

TRACED = ["bare", "axum-tracing-opentelemetry", "the-same-with-ids", "hopline", "hopline-with-metrics"]
# The first case of each group is its baseline; ratios are to the named one.
COMPARISONS = [
    ("logs", ["bare", "tower-http", "json-subscriber", "json-subscriber-one-span", "hopline-stock-json", "hopline", "hopline-no-span"], "json-subscriber"),
    ("layer", ["bare", "floor", "tower-http", "by-hand", "hopline"], "tower-http"),
    ("new-id", ["bare", "tower-http", "hopline"], "tower-http"),
    ("client", ["bare", "by-hand", "middleware", "provided"], "by-hand"),
    ("socket", ["bare", "by-hand", "middleware", "send-with-ids"], "by-hand"),
    ("sampled", TRACED, "axum-tracing-opentelemetry"),
    ("unsampled", TRACED, "axum-tracing-opentelemetry"),
]
# Each case, with the number of calls or fields that its cost is divided by.
SCALING = [
    [("fan-out/100", 100), ("fan-out/1000", 1000)],
    [("fields/10-of-10", 1), ("fields/10-of-100", 1)],
    [("fields/10-of-10", 10), ("fields/100-of-100", 100)],
    [("oversized/10000", 1), ("oversized/400000", 1)],
]
# Each chain's stack and writer, as `relay` names them. Shares are of the first.
BARE, PEER = "no ids and no logs", "tower-http, appender over a BufWriter"
CHAINS = {
    BARE: ("bare", "none"),
    "tower-http and stock JSON, direct to standard output": ("tower-http", "direct"),
    "hopline, direct": ("hopline", "direct"),
    PEER: ("tower-http", "queued"),
    "hopline, the same writer": ("hopline", "queued"),
    "hopline, lines thrown away": ("hopline", "none"),
}
HEADERS = ["hop: 0", "request-id: 0193e1a2-7c4b-7d3e-9f10-5a6b7c8d9e0f", "session-id: checkout-4711"]


def run(*command):
    done = subprocess.run([str(part) for part in command], cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stderr}")
    return done


def build(binary, features=""):
    command = ["cargo", "build", "--release", "--locked", "-p", "hopline-benchmarks", "--bin", binary]
    messages = run(*command, "--features", features, "--message-format", "json").stdout.splitlines()
    return next(filter(None, (json.loads(line).get("executable") for line in messages)))


def counted(tool, pattern, binary, case, count):
    """What one more round adds, so that start-up cancels out."""

    def total(rounds):
        report = run("valgrind", *tool, binary, case, rounds).stderr
        return int(re.search(pattern, report)[1].replace(",", ""))

    return (total(2 * count) - total(count)) / count


def measure(binary, cases, counts):
    """Instructions, allocations and the best nanoseconds for one round of each case."""
    times = [[float(run(binary, case, 5 * count).stdout) for case, count in zip(cases, counts)] for _ in range(25)]
    with tempfile.NamedTemporaryFile() as profile:
        callgrind = ["--tool=callgrind", f"--callgrind-out-file={profile.name}"]
        return [
            (
                counted(callgrind, r"Collected : (\d+)", binary, case, count),
                counted(["--tool=memcheck"], r"total heap usage: ([\d,]+) allocs", binary, case, count),
                min(round_[index] for round_ in times),
            )
            for index, (case, count) in enumerate(zip(cases, counts))
        ]


def row(*cells):
    print("|", " | ".join(str(cell) for cell in cells), "|", flush=True)


def table(*titles):
    print()
    row(*titles)
    row("---", *["--:"] * (len(titles) - 1))


def cost(groups):
    for group, cases, reference in COMPARISONS:
        if groups and group not in groups:
            continue
        binary = build("cost", "opentelemetry" if cases is TRACED else "")
        bare, *others = measure(binary, [f"{group}/{case}" for case in cases], [2000] * len(cases))
        added = {case: [a - b for a, b in zip(figures, bare)] for case, figures in zip(cases[1:], others)}
        table(group, "instructions", "ratio", "allocations", "ns", "ratio")
        row("bare", f"{bare[0]:,.0f}", "", f"{bare[1]:.0f}", f"{bare[2]:,.0f}", "")
        for case, (instructions, allocations, nanos) in added.items():
            ratios = [f"{own / other:.2f}" for own, other in zip((instructions, nanos), added[reference][::2])]
            row(case, f"{instructions:+,.0f}", ratios[0], f"{allocations:+.0f}", f"{nanos:+,.0f}", ratios[1])


def scaling():
    binary = build("cost")
    table("case", "divided by", "instructions", "ratio", "allocations", "ns")
    for pair in SCALING:
        cases, divisors = zip(*pair)
        figures = measure(binary, cases, [4000 // divisor // 2 + 2 for divisor in divisors])
        each = [[figure / divisor for figure in three] for three, divisor in zip(figures, divisors)]
        for case, divisor, (instructions, allocations, nanos) in zip(cases, divisors, each):
            row(case, divisor, f"{instructions:,.0f}", f"{instructions / each[0][0]:.2f}", f"{allocations:.1f}", f"{nanos:,.0f}")


@contextlib.contextmanager
def service(command, log):
    """A service whose standard output is a pipe that `cat` copies to a file. Yields its URL."""
    environment = os.environ | {"RUST_LOG": "info"}
    with (
        log.open("wb") as file,
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=file) as cat,
        subprocess.Popen(command, stdout=cat.stdin, stderr=subprocess.PIPE, text=True, env=environment) as process,
    ):
        try:
            yield process.stderr.readline().strip()
            process.terminate()
            errors = process.communicate(timeout=20)[1]
            if process.returncode or errors:
                raise SystemExit(f"{command} ended with {process.returncode}:\n{errors}")
        finally:
            process.kill()


def wrk(url, seconds):
    """The requests answered, their number a second, and the 99th percentile in milliseconds."""
    report = run("wrk", "-t1", "-c64", f"-d{seconds}s", "--latency", *[f"-H{header}" for header in HEADERS], url).stdout
    if "Non-2xx" in report or "Socket errors" in report:
        raise SystemExit(report)
    p99, unit = re.search(r"99%\s+([\d.]+)(\w+)", report).groups()
    answered = int(re.search(r"(\d+) requests in", report)[1])
    return answered, float(re.search(r"Requests/sec:\s+([\d.]+)", report)[1]), float(p99) * {"us": 1e-3, "ms": 1, "s": 1e3}[unit]


def check_lines(name, log, answered):
    """Dropping lines must not pass for speed. Requests that wrk left unanswered may add some."""
    text = log.read_bytes()
    if notice := re.search(rb'^.*"target":"dropped_lines".*', text, re.MULTILINE):
        raise SystemExit(f"{name}: {notice[0].decode()}")
    if (lines := text.count(b"\n")) < 2 * answered:
        raise SystemExit(f"{name}: only {lines} lines for {answered} requests")


def drive(binary, name):
    """One run of three new services: requests a second, and the 99th percentile."""
    stack, writer = CHAINS[name]
    with tempfile.TemporaryDirectory() as folder:
        logs = [Path(folder, f"{number}.log") for number in range(3)]
        with contextlib.ExitStack() as services:
            urls = []
            for log in logs:
                urls.append(services.enter_context(service([binary, stack, writer, *urls[-1:]], log)))
            warm_up, _, _ = wrk(urls[-1], 1)
            answered, rate, p99 = wrk(urls[-1], 4)
        if writer != "none":
            for log in logs:
                check_lines(name, log, warm_up + answered)
    return rate, p99


def throughput(rounds):
    binary = build("relay")
    results = {name: [] for name in CHAINS}
    for round_ in range(rounds):
        for name in reversed(CHAINS) if round_ % 2 else CHAINS:
            results[name].append(drive(binary, name))
    table("chain", "median requests/s", "share", "ratio to tower-http's appender", "quartiles", "lowest to highest", "median p99, ms")
    bare, peer = (statistics.median(rate for rate, _ in results[name]) for name in (BARE, PEER))
    for name, runs in results.items():
        rates, p99s = zip(*runs)
        low, median, high = statistics.quantiles(rates)
        spread = f"{low:,.0f} to {high:,.0f}", f"{min(rates):,.0f} to {max(rates):,.0f}"
        row(name, f"{median:,.0f}", f"{median / bare:.3f}", f"{median / peer:.3f}", *spread, f"{statistics.median(p99s):.1f}")
    print("\nNo line was dropped.")


def main():
    groups = [group for group, _, _ in COMPARISONS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(groups)}, scaling, throughput; all by default")
    parser.add_argument("--rounds", type=int, default=11, help="wrk runs for each chain")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*groups, "scaling", "throughput"}:
        parser.error(f"no part is named {', '.join(unknown)}")
    cost(arguments.parts)
    if not arguments.parts or "scaling" in arguments.parts:
        scaling()
    if not arguments.parts or "throughput" in arguments.parts:
        throughput(arguments.rounds)


if __name__ == "__main__":
    main()
