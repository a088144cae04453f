#!/usr/bin/env bash
# Measures `hopline show`: beside ripgrep on 1 GB of lines, and on stories that grow.
# It needs ripgrep, GNU time and 1 GB in TMPDIR. Usage: show.sh [ROUNDS]
set -euo pipefail
cd "$(dirname "$0")/.."
export LC_ALL=C

rounds=${1:-21}
cargo build --quiet --locked --release --package hopline-cli
hopline=${CARGO_TARGET_DIR:-target}/release/hopline
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
log=$folder/log

# Prints the lines of a number of requests. Each goes that many services deep, and the last but one
# makes that many calls. The ids are UUIDs of one day, or short ones such as r-1.
lines() {
  awk -v requests="$1" -v depth="$2" -v calls="$3" -v ids="$4" -v seed="${5:-1}" '
    function hex() { return sprintf("%04x", rand() * 65536) }
    function line(visit, caller, target, rest) {
      now += 37
      printf "{\"timestamp\":\"2026-12-20T06:%02d:%02d.%06dZ\",\"level\":\"INFO\",\"request_id\":\"%s\",", now / 6e7 % 60, now / 1e6 % 60, now % 1e6, id
      printf "\"visit_id\":\"%s\",%s\"hop\":0,%s,\"target\":\"%s\",\"service\":\"orders\"}\n", visit, caller == "" ? "" : "\"called_by\":\"" caller "\",", rest, target
    }
    function ended(what) {
      return sprintf("\"message\":\"%s ended\",\"method\":\"POST\",\"path\":\"/orders/%d\",\"status\":503,\"duration_ms\":%.3f,\"outcome\":\"ok\"", what, rand() * 1e5, rand())
    }
    function serve(visit, caller) {
      line(visit, caller, "shop::orders", "\"message\":\"looking up\",\"item\":\"tea\",\"items\":3")
      line(visit, caller, "hopline::access", ended("request") ",\"route\":\"/orders/{id}\"")
    }
    BEGIN {
      srand(seed)
      for (request = 1; request <= requests; request++) {
        id = ids == "uuid" ? "019b3a7c-" hex() "-7" substr(hex(), 2) "-" hex() "-" hex() hex() hex() : "r-" (seed == 1 ? request + 1 : 1)
        visit = hex() hex() hex() hex()
        caller = ""
        serve(visit, caller)
        for (level = 2; level <= depth; level++) {
          for (n = 1; n <= (level == depth ? calls : 1); n++) {
            callee = hex() hex() hex() hex()
            serve(callee, visit "." n)
            line(visit, caller, "hopline::call", ended("call") ",\"call_id\":\"" visit "." n "\",\"host\":\"orders\",\"port\":8080,\"attempt\":1")
          }
          caller = visit ".1"
          visit = callee
        }
      }
    }'
}

plain() { cat; }
compose() { sed 's/^/orders-1  | /'; }
cri() { sed 's/^/2026-12-20T06:48:11.589722123Z stdout F /'; }
json-file() { sed 's/"/\\"/g; s/.*/{"log":"&\\n","stream":"stdout","time":"2026-12-20T06:48:11.589722123Z"}/'; }

# Prints the seconds on the clock, and those of the processor.
seconds() {
  local TIMEFORMAT='%R %U %S'
  { time "$@" >"$folder/out"; } 2>&1 | awk '{ print $1, $2 + $3 }'
}

megabytes() {
  command time --format %M "$@" 2>&1 >"$folder/out" | awk '{ printf "%.1f", $1 / 1024 }'
}

# Prints the median of an expression over the rounds, and with a third argument its quartiles too.
median() {
  awk "{ print $2 }" "$folder/rounds" | sort -g | awk -v format="$1" -v spread="${3:-}" '
    { value[NR] = $1 }
    END {
      printf format, value[int((NR + 1) / 2)]
      if (spread) printf " (" format " to " format ")", value[int((NR + 3) / 4)], value[NR + 1 - int((NR + 3) / 4)]
    }'
}

# Runs the arrays `a` and `b` in each round, in turns as to which goes first. A round's columns are
# a's two times and then b's.
race() {
  local round first second
  for round in $(seq "$rounds"); do
    if ((round % 2)); then
      first=$(seconds "${a[@]}") second=$(seconds "${b[@]}")
    else
      second=$(seconds "${b[@]}") first=$(seconds "${a[@]}")
    fi
    echo "$first $second"
  done >"$folder/rounds"
}

# shellcheck disable=SC2016 # The dollars are awk's.
print_race() {
  echo "| $1 | $(median %.0f '$1 * 1e3') | $(median %.0f '$3 * 1e3') | $(median %.2f '$3 / $1' quartiles)" \
    "| $(median %.2f '$4 / $2') | $(megabytes "${a[@]}") | $(megabytes "${b[@]}") |"
}

search() {
  local form=$1 ids=$2 id size
  lines 8000 3 1 "$ids" | "$form" >"$folder/others"
  lines 1 3 1 "$ids" 2 >"$folder/request"
  id=$(sed -En '1s/.*"request_id":"([^"]*)".*/\1/p' "$folder/request")
  size=$(wc -c <"$folder/others")
  {
    "$form" <"$folder/request"
    for _ in $(seq $((1000000000 / size + 1))); do cat "$folder/others"; done
  } >"$log"
  sync "$log"
  a=(rg -F "$id" "$log") b=("$hopline" show "$id" "$log")
  [ "$("${b[@]}" | grep -c failed:)" = 3 ]
  race
  print_race "$form, $ids ids"
}

grow() {
  local name=$1 small large
  read -ra small <<<"$2"
  read -ra large <<<"$3"
  lines 1 "${small[@]}" short 2 >"$folder/small"
  lines 1 "${large[@]}" short 2 >"$folder/large"
  a=("$hopline" show r-1 "$folder/small" "${@:4}") b=("$hopline" show r-1 "$folder/large" "${@:4}")
  race
  print_race "$name"
}

echo "| 1 GB of lines | rg, ms | hopline, ms | ratio (quartiles) | ratio of CPU time | rg, MB | hopline, MB |"
echo "|---|--:|--:|--:|--:|--:|--:|"
for form in plain compose cri json-file; do search "$form" uuid; done
search plain short

echo
echo "| story | small, ms | large, ms | ratio (quartiles) | ratio of CPU time | small, MB | large, MB |"
echo "|---|--:|--:|--:|--:|--:|--:|"
grow "1,000 and 10,000 calls" "2 1000" "2 10000"
grow "the same, \`--json\`" "2 1000" "2 10000" --json
grow "100 and 1,000 deep" "100 1" "1000 1"
grow "the same, \`--json\`" "100 1" "1000 1" --json

echo
lines 1 2 333333 short 2 >"$log"
status=0
"$hopline" show r-1 "$log" >"$folder/out" 2>&1 || status=$?
[ "$status" = 2 ] && grep -q 'over a million lines' "$folder/out"
sed -i '$d' "$log"
echo "A story of 1,000,001 lines is refused. One of 1,000,000 takes $(seconds "$hopline" show r-1 "$log" | cut -d ' ' -f 2) s of CPU time," \
  "and $(megabytes "$hopline" show r-1 "$log") MB."
