#!/usr/bin/env bash
# Checks that a project outside the checkout can depend on hopline: on the package, on the last
# commit by git URL, and as a server without the client's dependencies.
set -euo pipefail
cd "$(dirname "$0")/.."

root=$PWD
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
project=$(mktemp -d)
trap 'rm -rf "$project"' EXIT

# The project below builds the package, so Cargo need not.
cargo package --locked --allow-dirty --no-verify --package hopline
version=$(cargo pkgid hopline | sed 's/.*[@#]//')
mkdir "$project/src" "$project/package"
# The archive has fixed dates, by which Cargo would take an earlier build for a fresh one.
tar --touch -xf "$CARGO_TARGET_DIR/package/hopline-$version.crate" --strip-components 1 -C "$project/package"
cp integration-tests/programs/src/bin/consumer.rs "$project/src/main.rs"
cd "$project"

depend_on() {
  # With the checkout's versions, what is already built is used again.
  cp "$root/Cargo.lock" .
  cat >Cargo.toml <<TOML
[package]
name = "outside"
edition = "2024"

[dependencies]
axum = "0.8"
hopline = { $1 }
tokio = { version = "1", features = ["macros", "rt-multi-thread"] }
TOML
}

for source in 'path = "package"' "git = \"file://$root\""; do
  depend_on "$source"
  answer=$(cargo run --quiet)
  echo "$source: $answer"
  [ "$answer" = "hop: 3" ]
done

depend_on 'path = "package", default-features = false, features = ["axum", "serde"]'
tree=$(cargo tree --edges normal --prefix none)
grep '^hopline' <<<"$tree"
if grep -E '^(reqwest|opentelemetry|rustls)' <<<"$tree"; then
  echo "a server-only user would compile the crates above" >&2
  exit 1
fi
