#!/usr/bin/env bash
# Brings the compose chain up, checks it, and always cleans up.
#
# By default the base images are stand-ins made from this machine, so no registry is needed.
# With --official they are the Dockerfile's own.
set -euo pipefail
cd "$(dirname "$0")/.."

export COMPOSE_PROJECT_NAME=hopline-test-$$
# Port 0 is any free one.
export GATEWAY_PORT=0
unset OTEL_EXPORTER_OTLP_ENDPOINT RUST_LOG
services=(gateway orders inventory)
stand_ins=()
printer=$COMPOSE_PROJECT_NAME-printer
checks=0

if docker compose version >/dev/null 2>&1; then
  compose() { docker compose "$@"; }
else
  compose() { docker-compose "$@"; }
fi

clean_up() {
  local status=$? images
  set +e
  [ "$status" = 0 ] || compose logs --no-color --tail 30
  compose unpause >/dev/null 2>&1
  docker rm --force --volumes "$printer" >/dev/null 2>&1
  compose down --volumes --rmi local --timeout 1 >/dev/null 2>&1
  if [ ${#stand_ins[@]} != 0 ]; then
    # The builder stage is left as an untagged image, which inherits the stand-in's label.
    images=$(docker images --quiet --filter "label=hopline-test=$COMPOSE_PROJECT_NAME")
    echo "$images" | xargs docker rmi --force >/dev/null 2>&1
    docker rmi "${stand_ins[@]}" >/dev/null 2>&1
  fi
  exit "$status"
}
trap clean_up EXIT
trap 'exit 130' INT TERM

check() {
  if [ "$2" != "$3" ]; then
    echo "FAILED: $1: expected '$3', got '$2'" >&2
    exit 1
  fi
  echo "ok: $1"
  checks=$((checks + 1))
}

container() { compose ps -q "$1"; }

# Prints the status and the three headers. The arguments are a time limit and curl's options.
ask() {
  curl --silent --noproxy '*' --output /dev/null --max-time "$@" \
    --write-out '%{http_code} hop=%header{hop} id=%header{request-id} session=%header{session-id}' \
    "http://$gateway/" || true
}

ask_with_ids() { ask "$1" --header 'request-id: r' --header 'session-id: s'; }

# Counts a service's log lines for a request id and a target.
lines() { docker logs "${ids[$1]}" 2>&1 | grep -F "\"request_id\":\"$2\"" | grep -cF "\"target\":\"$3\""; }

# The story of a request, without its times. The arguments are the id, and a command that prints logs.
story() { "${@:2}" | "$hopline" show "$1" | without_times; }
without_times() { sed -E '/ UTC$/d; s/ +[·█░]+ .*//; s/[+][0-9.]+ m?s //; s/time_left_ms=[0-9]+//; s/([^ ]) +/\1 /g'; }

# The block of the manual that shows a request.
in_manual() { sed -n "/^$1 at .* UTC$/,/^\`\`\`/p" docs/demo.md | sed '$d' | without_times; }

# Prints a request's story once the gateway's access line, which is the last, is in the logs.
story_from_compose() {
  for _ in $(seq 30); do
    [ "$(lines gateway "$1" hopline::access)" = 0 ] || break
    sleep 0.2
  done
  compose logs | "$hopline" show "$1" >&2
  story "$1" compose logs
}

# Prints the lines of a story that match, on one line.
pick() { grep -oE "$1" | paste -sd '|'; }

check_chain_is_whole() {
  local whole='200 hop=3 id=r session=s' answer
  for _ in $(seq 30); do
    answer=$(ask_with_ids 5)
    [ "$answer" != "$whole" ] || break
    sleep 0.5
  done
  check "$1" "$answer" "$whole"
}

cargo build --locked --quiet --workspace --all-features --bin hopline
hopline=${CARGO_TARGET_DIR:-target}/debug/hopline

if [ "${1:-}" != --official ]; then
  export BUILDER_IMAGE=$COMPOSE_PROJECT_NAME-builder RUNTIME_IMAGE=$COMPOSE_PROJECT_NAME-runtime
  export CARGO_PROFILE=${CARGO_PROFILE:-dev}
  stand_ins=("$BUILDER_IMAGE" "$RUNTIME_IMAGE")
  integration-tests/stand-in-images.sh "${stand_ins[@]}" "hopline-test=$COMPOSE_PROJECT_NAME"
fi
compose up --build --detach
declare -A ids
for service in "${services[@]}"; do ids[$service]=$(container "$service"); done
gateway=$(docker port "${ids[gateway]}" 8080)
inspect() { docker inspect --format "$1" "${@:2}" | xargs; }
first_start=$(inspect '{{.State.StartedAt}}' "${ids[gateway]}" "${ids[orders]}")

check "the gateway is published on loopback" "${gateway%:*}" 127.0.0.1
check "no other service is published" "$(docker port "${ids[orders]}"; docker port "${ids[inventory]}")" ""
check "no service runs as root" "$(inspect '{{.Config.User}}' "${ids[@]}")" "65532:65532 65532:65532 65532:65532"
check_chain_is_whole "the chain answers hop 3"

answer=$(ask 5)
id=$(sed -En 's/^200 hop=3 id=([-0-9a-f]{36}) session=$/\1/p' <<<"$answer")
check "a request without ids gets one" "${#id}" 36
for service in "${services[@]}"; do
  check "the id is on one access line of $service" "$(lines "$service" "$id" hopline::access)" 1
done
check "each call has its line" "$(lines gateway "$id" hopline::call) $(lines orders "$id" hopline::call)" "1 1"

check "inventory failing: a 503 that says it was retried" "$(curl --silent --noproxy '*' --output /dev/null --max-time 5 \
  --header 'request-id: r-1' --write-out '%{http_code} %header{hop-retried}' "http://$gateway/outage")" '503 1'
check "two tiers retry, and inventory gets 3 calls" "$(lines inventory r-1 hopline::access)" 3
outage=$(story_from_compose r-1)
check "the outage's story is the one in the manual" "$outage" "$(in_manual r-1)"
each_container() { for service in "${services[@]}"; do "$@" "${ids[$service]}"; done; }
json_file() { cat "$(docker inspect --format '{{.LogPath}}' "$1")"; }
check "the same from Compose with times" "$(story r-1 compose logs --timestamps)" "$outage"
check "the same from docker logs" "$(story r-1 each_container docker logs)" "$outage"
check "the same from docker logs with times" "$(story r-1 each_container docker logs --timestamps)" "$outage"

# Only root reads Docker's own files, and only where the engine is on this machine.
if [ ${#stand_ins[@]} != 0 ] && json_file "${ids[gateway]}" >/dev/null; then
  check "the same from Docker's json-file" "$(story r-1 each_container json_file)" "$outage"
  # Docker splits a line after each 16,384 bytes, and so the first of these inside its id.
  long=$(printf '{"target":"shop","message":"%016338d","request_id":"r-4","more":"%020000d"}\n' 0 0
    printf '{"target":"shop","request_id":"r-5","message":"%040000d"}' 0)
  docker run --interactive --network none --name "$printer" "$BUILDER_IMAGE" cat <<<"$long" >/dev/null
  check "Docker splits two long lines" "$(json_file "$printer" | wc -l) $(json_file "$printer" | grep -c r-4)" "6 0"
  check "the pieces are joined" "$(story r-4 json_file "$printer" | cksum)" "$(story r-4 echo "$long" | cksum)"
  check "the times between pieces are dropped" "$(story r-5 docker logs --timestamps "$printer" | cksum)" \
    "$(story r-5 echo "$long" | cksum)"
fi

docker stop "${ids[inventory]}" >/dev/null
check "SIGTERM stops inventory cleanly" "$(inspect '{{.State.ExitCode}}' "${ids[inventory]}")" 0
# orders' deadline is 2 seconds, and the gateway's 3.
check "inventory stopped: a prompt 502" "$(ask_with_ids 1.9)" '502 hop=2 id=r session=s'
docker start "${ids[inventory]}" >/dev/null
check_chain_is_whole "inventory started again"

docker pause "${ids[inventory]}" >/dev/null
check "inventory paused: a 504 within the time-out" "$(ask_with_ids 4)" '504 hop=2 id=r session=s'
ask 4 --header 'request-id: r-2' >/dev/null
check "the time-out's story is the one in the manual" "$(story_from_compose r-2)" "$(in_manual r-2)"
docker unpause "${ids[inventory]}" >/dev/null
check_chain_is_whole "inventory unpaused"

network=${COMPOSE_PROJECT_NAME}_default
docker network disconnect "$network" "${ids[inventory]}"
check "inventory cut off: a 504 within the time-out" "$(ask_with_ids 4)" '504 hop=2 id=r session=s'
docker network connect --alias inventory "$network" "${ids[inventory]}"
check_chain_is_whole "inventory connected again"

check "no other container restarted" "$(inspect '{{.State.StartedAt}}' "${ids[gateway]}" "${ids[orders]}")" "$first_start"

# orders has to die within its deadline of 2 seconds, which a busy machine can miss.
for try in 1 2 3 4 5; do
  docker pause "${ids[inventory]}" >/dev/null
  ask 4 --header "request-id: r-3-$try" >/dev/null &
  sleep 0.7
  docker kill "${ids[orders]}" >/dev/null
  wait
  killed=$(story_from_compose "r-3-$try")
  docker unpause "${ids[inventory]}" >/dev/null
  docker start "${ids[orders]}" >/dev/null
  check_chain_is_whole "orders started again"
  [[ $killed != *'no access line'* ]] || break
done
check "the killed container's story" "$(pick 'orders GET / error|no access line|INFO handling|[a-z]+ failed' <<<"$killed")" \
  'INFO handling|orders GET / error|no access line|INFO handling|gateway failed|orders failed'

compose stop
check "all three stop cleanly" "$(inspect '{{.State.ExitCode}}' "${ids[@]}")" "0 0 0"
echo "compose: $checks passed, 0 failed"
