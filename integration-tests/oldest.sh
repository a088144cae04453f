#!/usr/bin/env bash
# Checks, outside the checkout, that hopline shuts no project out by its versions: on the oldest
# that its manifest allows, with one version of a pair alone, and beside pins of reqwest and axum.
set -euo pipefail
cd "$(dirname "$0")/.."

root=$PWD
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# The package has a manifest of its own, so the tests' crates raise no version.
cargo package --locked --quiet --allow-dirty --no-verify --package hopline
version=$(cargo pkgid hopline | sed 's/.*[@#]//')
mkdir -p "$work/package" "$work/pinned/src"
# The archive has fixed dates, by which Cargo would take an earlier build for a fresh one.
tar --touch -xf "$CARGO_TARGET_DIR/package/hopline-$version.crate" --strip-components 1 -C "$work/package"

cd "$work/package"
rm Cargo.lock
# Only this step may see RUSTC_BOOTSTRAP, since build scripts watch it.
RUSTC_BOOTSTRAP=1 cargo generate-lockfile --quiet -Z direct-minimal-versions

# All but `rustls`, whose aws-lc takes minutes to build. The pinned project has it.
features=$(sed -n '/^\[features]/,/^\[dependencies]/s/^\([a-z0-9-]*\) = .*/\1/p' "$root/middleware/Cargo.toml" |
  grep -vxE 'default|rustls' | paste -sd,)
cargo tree --locked --no-default-features --features "$features" --edges normal --depth 1
cargo test --locked --quiet --no-default-features --features "$features" --lib

# Takes a feature and crates, as `name v0.1`. It must bring in each of those, in no other version.
brings_only() {
  local feature=$1 tree crate found
  shift
  tree=$(cargo tree --locked --no-default-features --features "$feature" --edges normal,build --prefix none)
  for crate in "$@"; do
    found=$(grep -oE "^${crate% *} v[0-9]+\.[0-9]+" <<<"$tree" | sort -u || true)
    if [ "$found" != "$crate" ]; then
      echo "$feature should bring in only $crate, but brings in: ${found:-no version}" >&2
      exit 1
    fi
  done
  echo "$feature: only $*"
}

brings_only reqwest-0-12 'reqwest v0.12' 'reqwest-middleware v0.4'
brings_only reqwest 'reqwest v0.13' 'reqwest-middleware v0.5'
brings_only opentelemetry-0-32 'opentelemetry v0.32' 'opentelemetry_sdk v0.32' 'tracing-opentelemetry v0.33'
brings_only opentelemetry-0-33 'opentelemetry v0.33' 'opentelemetry_sdk v0.33' 'tracing-opentelemetry v0.34'

# It would change the default level of a program's own `tracing_subscriber::fmt::init()`.
turned_on=$(cargo tree --locked --no-default-features --features "$features" --edges normal --prefix none --format '{p} {f}')
if grep '^tracing-subscriber .*env-filter' <<<"$turned_on"; then
  echo "hopline must not turn on tracing-subscriber's env-filter" >&2
  exit 1
fi

cd "$work/pinned"
cp "$root/integration-tests/programs/src/bin/pinned.rs" src/main.rs
# With the checkout's other versions and the features of package.sh, what that built is used again.
cp "$root/Cargo.lock" .
cat >Cargo.toml <<'TOML'
[package]
name = "pinned"
edition = "2024"

[dependencies]
axum = "=0.8.6"
hopline = { path = "../package" }
reqwest = { version = "=0.13.2", default-features = false }
tokio = { version = "1", features = ["macros", "rt-multi-thread"] }
TOML
cargo tree --quiet --depth 1
cargo run --quiet

# The README names a Rust for the tests and one for the library. No locked crate may ask for a later one.
cd "$root"
latest_asked() {
  cargo tree --locked --all-features --prefix none --format '{p}' "$@" | cut -d ' ' -f 1,2 | sort -u >"$work/crates"
  cargo metadata --locked --all-features --format-version 1 |
    jq -r '.packages[] | select(.rust_version) | "\(.name) v\(.version) \(.rust_version)"' |
    grep -wFf "$work/crates" | cut -d ' ' -f 3 | cut -d . -f 1,2 | sort -V | tail -n 1
}
grep -F "needs Rust $(latest_asked --workspace) and a C compiler" README.md
grep -F "the library needs Rust $(latest_asked --package hopline --edges no-dev)" README.md
