#!/bin/sh
# A new installation is not started, as it has no network yet. An upgrade restarts a server that runs.
set -e
[ "$1" = configure ] || exit 0
systemd-sysusers ${DPKG_ROOT:+--root="$DPKG_ROOT"} signalbox.conf
if [ -z "$DPKG_ROOT" ] && [ -d /run/systemd/system ]; then
  systemctl daemon-reload || true
  [ -z "$2" ] || deb-systemd-invoke try-restart signalbox.service || true
fi
