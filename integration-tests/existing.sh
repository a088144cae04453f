#!/usr/bin/env bash
# Follows docs/existing-service.md outside the checkout: applies each of its patches to a copy of
# examples/existing, and compares the lines and spans that come out with those on the page.
set -Eeuo pipefail
cd "$(dirname "$0")/.."

root=$PWD
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target} CARGO_PROFILE_DEV_DEBUG=false
export NO_COLOR=1 NO_PROXY=127.0.0.1
programs=$CARGO_TARGET_DIR/debug
work=$(mktemp -d)
started=()
trap '[ ${#started[@]} = 0 ] || kill "${started[@]}" 2>/dev/null; rm -rf "$work"' EXIT
trap 'echo "existing: failed at line $LINENO: $BASH_COMMAND" >&2' ERR
ln -s "$root" "$work/hopline"

free_port() { python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }
checkout=127.0.0.1:$(free_port) stock=127.0.0.1:$(free_port)
trace=0af7651916cd43dd8448eb211c80319c caller=b7ad6b7169203331

# Prints the page's nth code block of a language.
block() {
  awk -v fence="^\`\`\`$1" -v nth="$2" '/^```$/ { inside = 0 } inside; $0 ~ fence && ++seen == nth { inside = 1 }' \
    "$root/docs/existing-service.md"
}

ask() { curl --silent --noproxy '*' --max-time 20 --output /dev/null "$@"; }

# Draws the spans below the caller's. A span of the trace that hangs elsewhere is an error.
span_tree() {
  grep "^$trace" spans | awk -F '\t' -v caller="$caller" '
    function draw(above, indent, i) {
      for (i = 1; i <= NR; i++) if (parent[i] == above) { print indent label[i]; drawn++; draw(id[i], indent "  ") }
    }
    { id[NR] = $2; parent[NR] = $3; label[NR] = $5 " (" tolower($4) ")" }
    END { draw(caller, ""); if (drawn != NR) print "and spans with no parent" }'
}

# Sends one request with ids and one without. Stock fails the first attempt of each.
run() {
  "$programs/stock" "$stock" >calls &
  started+=($!)
  "$programs/checkout" "$checkout" "http://$stock" >lines 2>spans &
  started+=($!)
  ask --retry 20 --retry-delay 1 --retry-connrefused "$stock"
  [ "$(ask --retry 20 --retry-delay 1 --retry-connrefused --header 'x-request-id: r-1' \
    --header "traceparent: 00-$trace-$caller-01" \
    --write-out '%{http_code} %header{x-request-id}' "$checkout/checkout/tea")" = "200 r-1" ]
  made=$(ask --write-out '%header{x-request-id}' "$checkout/checkout/tea")
  # A request's own span ends last, and can outlast its response.
  timeout 20 sh -c "until [ \$(grep -cE '(http|/checkout/.item.)\$' spans) = 2 ]; do sleep 0.1; done"
  kill "${started[@]}"
  wait "${started[@]}" || true
  started=()
}

without_durations() { sed -E 's/duration_ms=[0-9.]+//'; }

# The arguments are the number of the page's block with the lines, and of that with the spans.
check() {
  cargo fmt --check
  cargo test --quiet --bin checkout
  cargo build --quiet
  cargo tree --prefix none >crates
  grep -q '^reqwest v0\.12\.' crates
  grep -q '^opentelemetry v0\.32\.' crates
  if grep -E '^(reqwest v0\.13|opentelemetry(_sdk)? v0\.33)\.' crates; then
    echo "the service would compile the crates above" >&2
    exit 1
  fi

  run
  diff <(grep -vF "$made" lines | without_durations) <(block text "$1" | without_durations)
  diff <(span_tree) <(block text "$2")
  # The other request has as many spans, so none has strayed into a trace of its own.
  [ "$(wc -l <spans)" = $((2 * $(block text "$2" | wc -l))) ]
  # Each attempt tells stock of its own client span.
  diff <(head -2 calls | cut -d ' ' -f 2) <(awk -v trace="$trace" '$1 == trace && $4 == "Client" { print "00-" $1 "-" $2 "-01" }' spans)
}

ids_at_stock() { cut -d ' ' -f 1 calls | xargs; }
uuid_version() { echo "${made:14:1}"; }

cp -r examples/existing "$work/checkout"
cd "$work/checkout"
rm -rf target
# With the checkout's versions, what is already built is used again.
cp "$root/Cargo.lock" .
cargo clippy --quiet --all-targets -- -D warnings
check 1 2
[ "$(ids_at_stock)" = "none none none none" ]

[ "$(block diff 1 | git apply --numstat | awk '{ sum += $1 + $2 } END { print sum }')" -le 10 ]
block diff 1 | git apply
check 1 2
[ "$(ids_at_stock) $(uuid_version)" = "r-1 r-1 $made $made 4" ]

block diff 2 | git apply
check 1 2
[ "$(ids_at_stock) $(uuid_version)" = "r-1 r-1 $made $made 7" ]

rm src/trace_glue.rs
block diff 3 | git apply
cargo clippy --quiet --all-targets -- -D warnings
check 3 4
[ "$(ids_at_stock)" = "r-1 r-1 $made $made" ]
echo "existing: 4 passed, 0 failed"
