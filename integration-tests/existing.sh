#!/usr/bin/env bash
# Follows docs/existing-service.md outside the checkout: applies its patches, and the two further ones,
# to a copy of examples/existing, and checks the lines and spans that come out.
set -Eeuo pipefail
cd "$(dirname "$0")/.."

root=$PWD
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target} CARGO_PROFILE_DEV_DEBUG=false
# Clippy checks the service as it is built, which saves compiling its dependencies twice.
export RUSTC_WORKSPACE_WRAPPER=clippy-driver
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

own_spans='http (internal)
  checkout (internal)
    GET (client)
    GET (client)'

# The argument is the tree of spans that the service has to export.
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
  diff <(span_tree) <(echo "$1")
  # The other request has as many spans, so none has strayed into a trace of its own.
  [ "$(wc -l <spans)" = $((2 * $(wc -l <<<"$1"))) ]
  # Each attempt tells stock of its own client span.
  diff <(head -2 calls | cut -d ' ' -f 2) <(awk -v trace="$trace" '$1 == trace && $4 == "Client" { print "00-" $1 "-" $2 "-01" }' spans)
}

ids_at_stock() { cut -d ' ' -f 1 calls | xargs; }
messages() { grep -F r-1 lines | grep -oE 'in stock|responded|(call|request) ended' | paste -sd,; }
uuid_version() { echo "${made:14:1}"; }

cp -r examples/existing "$work/checkout"
cd "$work/checkout"
rm -rf target
# With the checkout's versions, what is already built is used again.
cp "$root/Cargo.lock" .
check "$own_spans"
[ "$(ids_at_stock)" = "none none none none" ]
[ "$(messages)" = "in stock,responded" ]

cargo add --quiet hopline --path ../hopline/middleware --no-default-features --features axum,reqwest-0-12
[ "$(block diff 2 | git apply --numstat | awk '{ sum += $1 + $2 } END { print sum }')" -lt 10 ]
block diff 2 | git apply
block diff 3 | git apply
check "$own_spans"
[ "$(ids_at_stock) $(uuid_version)" = "r-1 r-1 $made $made 4" ]
[ "$(messages)" = "call ended,call ended,in stock,responded,request ended" ]
[ "$(grep -vF "$made" lines | grep -c "request_id=\"r-1\" .* trace_id=\"$trace\"")" = 5 ]
sed -E 's/(visit_id="|trace_id="....)[0-9a-f]+/\1…/g' lines | grep -xF "$(block text 1)"

git apply patches/hoplines-request-id.patch
check "$own_spans"
[ "$(ids_at_stock) $(uuid_version)" = "r-1 r-1 $made $made 7" ]

rm src/trace_glue.rs
git apply patches/hoplines-tracing.patch
cargo remove --quiet async-trait reqwest-tracing tower-http
cargo add --quiet hopline --path ../hopline/middleware --features opentelemetry-0-32
check "${own_spans/http (internal)/"GET /checkout/{item} (server)"}"
[ "$(ids_at_stock)" = "r-1 r-1 $made $made" ]
[ "$(messages)" = "call ended,call ended,in stock,request ended" ]
echo "existing: 4 passed, 0 failed"
