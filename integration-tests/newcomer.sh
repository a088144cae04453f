#!/usr/bin/env bash
# Does what a new user does, outside the checkout: copies the starter, and follows the README and
# docs/getting-started.md.
set -euo pipefail
cd "$(dirname "$0")/.."

root=$PWD
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target} NO_COLOR=1
unset RUST_LOG HOPLINE_LOG_FORMAT
programs=$CARGO_TARGET_DIR/debug
work=$(mktemp -d)
started=()
trap '[ ${#started[@]} = 0 ] || kill "${started[@]}" 2>/dev/null; rm -rf "$work"' EXIT
ln -s "$root" "$work/hopline"

free_port() { python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }
first=$(free_port) second=$(free_port)

# Prints a page's nth code block of a language, on free ports.
block() {
  awk -v fence="^\`\`\`$2" -v nth="$3" '/^```$/ { inside = 0 } inside; $0 ~ fence && ++seen == nth { inside = 1 }' \
    "$root/$1" | sed "s/:3000/:$first/; s/:3001/:$second/"
}

wait_for() {
  curl --silent --noproxy '*' --retry 20 --retry-delay 1 --retry-connrefused --output /dev/null "127.0.0.1:$1/health"
}

# Runs a program until the script ends or stops it. The arguments are its port, its log and itself.
start() {
  "${@:3}" >"$2" &
  started+=($!)
  wait_for "$1"
}

stop_all() {
  kill "${started[@]}"
  local program
  for program in "${started[@]}"; do
    wait "$program" || [ "${1:-}" != cleanly ]
  done
  started=()
}

# The arguments are a number of lines, their pattern and the files.
wait_for_lines() {
  local give_up=$((SECONDS + 20))
  until [ "$(cat "${@:3}" 2>/dev/null | grep -c "$2")" -ge "$1" ]; do
    [ "$SECONDS" -lt "$give_up" ]
    sleep 0.1
  done
}

ask() { curl --silent --noproxy '*' --max-time 20 --header 'request-id: r-1' "$@"; }

# Fills the pipe and the queue, with one access line for each request. Each must get its 404.
flood=12000
flood() {
  local url
  url=127.0.0.1:$first/$(printf '%0800d' 0)
  [ "$(ask --fail-early --write-out '%{http_code}\n' "$url?[1-$flood]" | grep -c 404)" = "$flood" ]
}

# Runs a program whose output nobody reads, until something reads descriptor 3.
start_unread() {
  rm -f pipe
  mkfifo pipe
  # If SIGTERM does not end the program, this does, and its exit is not clean.
  timeout --foreground --signal KILL 120 "$@" >pipe &
  started+=($!)
  exec 3<pipe
  wait_for "$first"
}

[ -x "$programs/hopline" ] || cargo build --quiet --locked --package hopline-cli

cp -r examples/starter "$work/starter"
cd "$work/starter"
sed -i 's,"../../middleware","../hopline/middleware",' Cargo.toml
# With the checkout's versions, what is already built is used again.
cp "$root/Cargo.lock" .
cargo fmt --check
cargo clippy --quiet --all-targets -- -D warnings
cargo test --quiet
cargo build --quiet
start "$first" starter.log env LISTEN="127.0.0.1:$first" INVENTORY_URL="http://127.0.0.1:$second" "$programs/orders"
ask --json '{"item": "tea", "count": 2}' "127.0.0.1:$first/orders" | grep '"request_id":"r-1"'
stop_all cleanly
[ "$(grep -c '"request_id":"r-1"' starter.log)" = 2 ]
grep -q '"error":"could not reach the inventory: .*refused' starter.log

# With no reader, the starter answers and stops.
start_unread env LISTEN="127.0.0.1:$first" "$programs/orders"
flood
stop_all cleanly

# When the reader is back, each request's line is either written or counted.
start_unread env LISTEN="127.0.0.1:$first" "$programs/orders"
flood
cat <&3 >late.log &
reader=$!
wait_for_lines 1 dropped_lines late.log
stop_all cleanly
wait "$reader"
dropped=$(awk -F '"count":' '/"dropped_lines"/ { sum += $2 } END { print sum }' late.log)
[ $(($(grep -c '"r-1"' late.log) + dropped)) = "$flood" ]

# Lines that are still queued at SIGTERM are written.
start_unread env LISTEN="127.0.0.1:$first" "$programs/orders"
ask "127.0.0.1:$first/nowhere?[1-1000]"
kill "${started[@]}"
[ "$(grep -c '"r-1"' <&3)" = 1000 ]
wait "${started[@]}"
started=()

mkdir -p "$work/shop/src/bin"
cd "$work/shop"
cp "$root/Cargo.lock" .
block docs/getting-started.md toml 1 >Cargo.toml
block README.md rust,no_run 1 >src/main.rs
block docs/getting-started.md rust 1 >src/bin/inventory.rs
block docs/getting-started.md rust 2 >src/bin/orders.rs
cargo build --quiet

# Times, durations, bars and ports differ from run to run, and so does where a line wraps.
words_of_story() { sed -E 's/[0-9]+|█|·|░//g' | tr -d ' \n'; }

start "$first" readme.out "$programs/shop"
[ "$(ask --write-out '%header{hop}' --output /dev/null "127.0.0.1:$first/checkout")" = 2 ]
wait_for_lines 3 '"r-1"' readme.out
stop_all
"$programs/hopline" show r-1 readme.out | tee story
diff <(words_of_story <story) <(block README.md text 1 | words_of_story)

start "$first" orders.log "$programs/orders"
[ "$(curl --silent --noproxy '*' --request POST --header 'request-id: r-2' --write-out '%{http_code}' "127.0.0.1:$first/orders")" = 502 ]
start "$second" inventory.log "$programs/inventory"
[ "$(ask --request POST --write-out '%{http_code} %header{hop}' "127.0.0.1:$first/orders")" = "201 2" ]
wait_for_lines 4 '"r-1"' ./*.log
stop_all
without_what_varies() { sed -E 's/"(timestamp|duration_ms|port)":[^,]*,//g; s/[0-9a-f]{16}//g'; }
diff <(grep -h '"r-1"' ./*.log | sort | without_what_varies) <(block docs/getting-started.md json 1 | without_what_varies)
"$programs/hopline" show r-2 ./*.log | tee story
diff <(sed '1,/^$/d' story | words_of_story) <(block docs/getting-started.md text 1 | words_of_story)
echo "newcomer: 6 passed, 0 failed"
