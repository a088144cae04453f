#!/usr/bin/env bash
# Checks that the command installs from a path and, at the last commit, from a git URL, and that it
# reads what the real gzip and zstd write.
set -euo pipefail
cd "$(dirname "$0")/.."

export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
log=integration-tests/json-lines-v2/plain.jsonl

cargo install --quiet --locked --debug --root "$folder/path" --path cli
cargo install --quiet --locked --debug --root "$folder/git" --git "file://$PWD" hopline-cli

story=$("$folder/path/bin/hopline" show r-1 "$log")
grep 'could not read the stock' <<<"$story"
[ "$("$folder/git/bin/hopline" show r-1 "$log")" = "$story" ]

for pack in gzip zstd; do
  { head -n 9 "$log" | "$pack"; tail -n +10 "$log" | "$pack"; } >"$folder/two-members"
  [ "$("$folder/path/bin/hopline" show r-1 "$folder/two-members")" = "$story" ]
done

if cargo tree --locked --package hopline --all-features --prefix none | grep '^hopline-cli'; then
  echo "the library must not depend on the command" >&2
  exit 1
fi
echo "install: the command installs from a path and from a git URL"
