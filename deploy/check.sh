#!/usr/bin/env bash
# Packs the given binary and checks the package in a temporary folder. It installs nothing, and needs root only to make
# the package's user in that folder and to give up its own rights.
set -euo pipefail
deploy=$(dirname "$(realpath "$0")")
binary=${1:?usage: $0 BINARY}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
root=$work/root

package=$("$deploy/build-deb.sh" --binary "$binary" --out "$work")
dpkg-deb --raw-extract "$package" "$root"
DPKG_ROOT=$root "$root/DEBIAN/postinst" configure
grep -q '^signalbox:' "$root/etc/passwd"

# A misspelt setting is only a warning to systemd, so any output is a failure.
unit=$work/signalbox.service
sed "s|/usr/bin/signalbox|$root&|" "$root/lib/systemd/system/signalbox.service" >"$unit"
complaints=$(systemd-analyze verify --man=no --recursive-errors=no "$unit" 2>&1) || complaints+=" (failed)"
[ -z "$complaints" ] || { echo "$complaints" && exit 1; }
systemd-analyze security --offline=yes --threshold=20 "$unit" | tail -n 1

as_nobody=(timeout 300 setpriv --reuid=nobody --regid=nogroup --clear-groups "$root/usr/bin/signalbox")
install -d -o nobody "$work/state"
# Root is not charged for locked memory, so only here does it show whether the rings fit the usual limit.
ulimit -S -l 8192 || true
io=$({ "${as_nobody[@]}" doctor --json 2>/dev/null || true; } | jq -r 'if .checks[0].ok then "uring" else "epoll" end')
coproc server {
  exec "${as_nobody[@]}" serve --config "$root/etc/signalbox/signalbox.toml" --state-dir "$work/state" \
    --io "$io" --listen 127.0.0.1:0 --api 127.0.0.1:0
}
pid=$!
trap 'kill $pid 2>/dev/null || true; wait; rm -rf "$work"' EXIT
read -r ready <&"${server[0]}"
"${as_nobody[@]}" status --api "${ready##*api=}"
kill $pid
wait $pid
(cd / && "${as_nobody[@]}" demo --topology isp:30 --lsps 300 >/dev/null)

# Debian's promtool comes with a server that nobody wants here, so it is only unpacked.
if ! command -v promtool >/dev/null; then
  (cd "$work" && { apt-get download -qq prometheus || { apt-get update -qq && apt-get download -qq prometheus; }; })
  dpkg-deb --fsys-tarfile "$work"/prometheus_*.deb | tar -x -C "$work" ./usr/bin/promtool
  PATH=$work/usr/bin:$PATH
fi
cd "$deploy/monitoring"
jq '{groups: [{name: "dashboard", rules: [.panels[].targets[].expr | gsub("\\$__rate_interval"; "1m")]
  | to_entries | map({record: "query_\(.key)", expr: .value})}]}' dashboard.json >"$work/queries.yml"
promtool check rules alerts.yml "$work/queries.yml"
promtool test rules alerts.test.yml
