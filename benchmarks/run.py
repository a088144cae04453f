#!/usr/bin/env python3
"""Counts what a request and a call cost, and prints Markdown tables. Needs valgrind."""

import argparse
import functools
import re
import tempfile

from common import build, row, run, table

TRACED = ["bare", "axum-tracing-opentelemetry", "the-same-with-ids", "hopline", "hopline-with-metrics"]
# The first case of each group is its baseline; ratios are to the named one.
COMPARISONS = [
    ("logs", ["bare", "tower-http", "json-subscriber", "json-subscriber-one-span", "hopline-stock-json", "hopline", "hopline-no-span", "hopline-three-values", "hopline-logged"], "json-subscriber"),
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
# A case, its peer, and the ratio of their added instructions as last recorded.
RECORDED = [
    ("logs/hopline", "logs/json-subscriber", 0.210),
    ("logs/hopline-logged", "logs/json-subscriber", 0.248),
    ("client/middleware", "client/by-hand", 1.272),
    ("socket/send-with-ids", "socket/by-hand", 0.753),
    ("client/provided", "client/by-hand", 1.454),
    ("layer/hopline", "layer/tower-http", 1.184),
]
ALLOWED_RISE = 1.05


def counted(tool, pattern, binary, case, count):
    """What one more round adds, so that start-up cancels out."""

    def total(rounds):
        # The length of the program's path would shift the heap, and so what malloc costs.
        done = run("env", f"--chdir={binary.parent}", "valgrind", *tool, f"./{binary.name}", case, rounds)
        # Dropping lines must not pass for speed.
        if done.stdout and done.stdout.count("\n") != 2 * rounds:
            raise SystemExit(f"{case} did not write two lines for each request")
        return int(re.search(pattern, done.stderr)[1].replace(",", ""))

    return (total(2 * count) - total(count)) / count


def instructions(binary, case, count):
    with tempfile.NamedTemporaryFile() as profile:
        callgrind = ["--tool=callgrind", f"--callgrind-out-file={profile.name}"]
        return counted(callgrind, r"Collected : (\d+)", binary, case, count)


def measure(binary, cases, counts):
    """Instructions, allocations and the best nanoseconds for one round of each case."""
    times = [[float(run(binary, case, count).stderr) for case, count in zip(cases, counts)] for _ in range(25)]
    return [
        (
            instructions(binary, case, count),
            counted(["--tool=memcheck"], r"total heap usage: ([\d,]+) allocs", binary, case, count),
            min(round_[index] for round_ in times),
        )
        for index, (case, count) in enumerate(zip(cases, counts))
    ]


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


def check():
    """Fails if a ratio has risen. Instructions do not depend on the machine's load."""
    binary = build("cost")
    count = functools.cache(lambda case: instructions(binary, case, 1000))
    table("case", "peer", "recorded", "now")
    risen = []
    for case, peer, recorded in RECORDED:
        bare = count(case.split("/")[0] + "/bare")
        ratio = (count(case) - bare) / (count(peer) - bare)
        row(case, peer, recorded, f"{ratio:.3f}")
        if ratio > recorded * ALLOWED_RISE:
            risen.append(case)
    if risen:
        raise SystemExit(f"more than {ALLOWED_RISE - 1:.0%} over the recorded ratio: {', '.join(risen)}")


def main():
    groups = [group for group, _, _ in COMPARISONS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(groups)}, scaling; all by default")
    parser.add_argument("--check", action="store_true", help="only compare the main ratios with the recorded ones")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*groups, "scaling"}:
        parser.error(f"no part is named {', '.join(unknown)}")
    if arguments.check:
        return check()
    cost(arguments.parts)
    if not arguments.parts or "scaling" in arguments.parts:
        scaling()


if __name__ == "__main__":
    main()
