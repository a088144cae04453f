"""What the benchmark scripts share: running programs, and printing tables."""

import json
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def run(*command: object) -> subprocess.CompletedProcess[str]:
    words = [str(part) for part in command]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stderr}")
    return done


def build(binary: str, features: str = "", *more: object) -> Path:
    """Builds a benchmark program with Cargo's release profile."""
    command = ["cargo", "build", "--release", "--locked", "-p", "hopline-benchmarks", "--bin", binary]
    messages = run(*command, "--features", features, "--message-format", "json", *more).stdout
    return Path(next(filter(None, (json.loads(line).get("executable") for line in messages.splitlines()))))


def row(*cells: object) -> None:
    print("|", " | ".join(str(cell) for cell in cells), "|", flush=True)


def table(*titles: str) -> None:
    print()
    row(*titles)
    row("---", *["--:"] * (len(titles) - 1))
