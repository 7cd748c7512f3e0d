#!/bin/sh
# The state folder holds the operator's policies, so it and its user outlast even a purge.
set -e
if [ "$1" = purge ]; then
  rm -f "$DPKG_ROOT/etc/systemd/system/multi-user.target.wants/signalbox.service"
fi
if [ -z "$DPKG_ROOT" ] && [ -d /run/systemd/system ]; then
  systemctl daemon-reload || true
fi
