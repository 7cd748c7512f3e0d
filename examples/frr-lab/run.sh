#!/usr/bin/env bash
# Starts Signalbox and FRR on loopback, shows a delegated path, fails a link and shows the new path.
# Usage, as root: run.sh [SIGNALBOX]. It needs Debian's frr and curl.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
signalbox=${1:-$here/../../target/release/signalbox}
daemons=/usr/lib/frr

fail() {
  echo "$*" >&2
  exit 1
}

[ -x "$signalbox" ] || fail "$signalbox is missing: run 'cargo build --release', or name the program"
[ -x $daemons/pathd ] || fail "$daemons/pathd is missing: install frr"
command -v curl >/dev/null || fail "curl is missing"
[ "$(id -u)" = 0 ] || fail "FRR's daemons must be started by root"

folder=$(mktemp -d)
started=()
clean_up() {
  for pid in "${started[@]}"; do
    kill -KILL "$pid" || true
    wait "$pid" || true
  done 2>/dev/null
  # Each daemon makes a folder there for its crash log.
  for pid in "${started[@]}"; do
    rm -rf "/var/tmp/frr/zebra.$pid" "/var/tmp/frr/pathd.$pid"
  done
  rm -rf "$folder"
}
trap clean_up EXIT

wait_for() {
  local what=$1 deadline=$((SECONDS + 60))
  shift
  until "$@"; do
    if ((SECONDS > deadline)); then
      tail "$folder"/*.log >&2
      fail "gave up waiting for $what"
    fi
    sleep 0.1
  done
}

start_daemon() {
  local name=$1
  shift
  "$daemons/$name" --config_file "$folder/$name.conf" --pid_file "$folder/$name.pid" --socket "$folder/zserv" \
    --vty_socket "$folder" --vty_port 0 "$@" >"$folder/$name.log" 2>&1 &
  started+=($!)
}

reported_sids() {
  curl -fsS --noproxy '*' "http://$api/v1/lsps?delegated=true" | sed -n 's/.*"reported_sids":\(\[[0-9,]*\]\).*/\1/p'
}

reports_other_than() {
  local sids
  sids=$(reported_sids)
  [ -n "$sids" ] && [ "$sids" != "$1" ]
}

"$signalbox" serve --topology "$here/topology.json" --listen 127.0.0.1:0 --api 127.0.0.1:0 --cores 1 \
  --state-dir "$folder/state" >"$folder/ready" 2>"$folder/signalbox.log" &
started+=($!)
wait_for Signalbox grep -qs ready "$folder/ready"
read -r _ pcep api <"$folder/ready"
api=${api#api=}
echo "Signalbox takes routers at ${pcep#pcep=} and has its API at $api."

# pathd binds its source port, so each run takes another. It also waits a long time for an IPv6 router ID.
sed "s/PCE_PORT/${pcep##*:}/; s/SOURCE_PORT/$((20000 + $$ % 10000))/" "$here/pathd.conf" >"$folder/pathd.conf"
echo "ipv6 router-id 2001:db8::a" >"$folder/zebra.conf"
touch "$folder/vtysh.conf"
chown frr "$folder"
start_daemon zebra
wait_for zebra test -S "$folder/zserv"
start_daemon pathd -M pathd_pcep

wait_for "FRR to delegate its path" reports_other_than '[]'
first=$(reported_sids)
vtysh --vty_socket "$folder" --config_dir "$folder" -c 'show sr-te policy detail'
echo "FRR has delegated its path to D, and reports the SIDs $first."

curl -fsS --noproxy '*' -o /dev/null "http://$api/v1/topology/events" --json '[{"link": "c-d", "up": false}]'
wait_for "FRR to report a new path" reports_other_than "$first"
echo "The link from C to D has failed, and FRR now reports the SIDs $(reported_sids)."
