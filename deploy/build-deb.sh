#!/usr/bin/env bash
# Builds the Debian package, and prints its path. It needs dpkg-dev and binutils, and not root.
set -euo pipefail
umask 022
deploy=$(dirname "$(realpath "$0")")
project=$(dirname "$deploy")
target=${CARGO_TARGET_DIR:-$project/target}

usage="usage: $0 [--binary FILE] [--out DIR]
  --binary FILE  pack this signalbox, and do not build a release
  --out DIR      where the package goes [default: target/debian]"
fail() {
  echo "$1" >&2
  exit 2
}

binary='' out=$target/debian
while [ $# -gt 0 ]; do
  case $1 in
    --binary) binary=${2:?needs a file} ;;
    --out) out=${2:?needs a folder} ;;
    -h | --help) echo "$usage" && exit ;;
    *) fail "$usage" ;;
  esac
  shift 2
done
for program in dpkg-deb dpkg-shlibdeps strip; do
  command -v $program >/dev/null || fail "$program is missing: apt-get install dpkg-dev binutils"
done
if [ -z "$binary" ]; then
  cargo build --release --locked --bin signalbox --manifest-path "$project/Cargo.toml" --target-dir "$target"
  binary=$target/release/signalbox
fi
binary=$(realpath "$binary")
[[ $("$binary" --version) =~ ^signalbox\ ([0-9][^ ]*)$ ]] || fail "$binary is not a signalbox that runs here"
# Debian sorts a tilde before the release, as Cargo does a dash.
version=${BASH_REMATCH[1]/-/\~}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
put() { install -D -m "${3:-644}" "$1" "$root/$2"; }

put "$binary" usr/bin/signalbox 755
strip --strip-debug "$root/usr/bin/signalbox"
put "$deploy/signalbox.toml" etc/signalbox/signalbox.toml
put "$deploy/signalbox.service" lib/systemd/system/signalbox.service
put "$deploy/debian/sysusers.conf" usr/lib/sysusers.d/signalbox.conf
put "$project/LICENSE" usr/share/doc/signalbox/copyright
install -m 644 -t "$root/usr/share/doc/signalbox" "$project"/docs/*.*
for folder in host monitoring; do
  install -D -m 644 -t "$root/usr/share/signalbox/$folder" "$deploy/$folder"/*
done
rm "$root/usr/share/signalbox/monitoring/alerts.test.yml"

offers() { "$binary" help "$1" >/dev/null 2>&1; }
if offers man; then
  "$binary" man --dir "$root/usr/share/man/man1"
  gzip -9n "$root"/usr/share/man/man1/*
fi
if offers completions; then
  for place in bash:bash-completion/completions/signalbox zsh:zsh/vendor-completions/_signalbox \
    fish:fish/vendor_completions.d/signalbox.fish; do
    "$binary" completions "${place%%:*}" >"$work/completions"
    put "$work/completions" "usr/share/${place#*:}"
  done
fi

# dpkg-shlibdeps works only in what looks like a source package.
install -D /dev/null "$work/debian/control"
mkdir "$root/DEBIAN"
libraries=$(cd "$work" && dpkg-shlibdeps -O "$root/usr/bin/signalbox")
architecture=$(dpkg --print-architecture)
size_kib=$(du -sk "$root" | cut -f1)
for script in postinst prerm postrm; do
  put "$deploy/debian/$script.sh" DEBIAN/$script 755
done
echo /etc/signalbox/signalbox.toml >"$root/DEBIAN/conffiles"
(cd "$root" && find usr lib -type f -exec md5sum {} + | sort -k2 >DEBIAN/md5sums)
cat >"$root/DEBIAN/control" <<CONTROL
Package: signalbox
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The Signalbox maintainers} <${DEBEMAIL:-root@localhost}>
Installed-Size: $size_kib
Depends: ${libraries#shlibs:Depends=}, procps, systemd | systemd-standalone-sysusers | systemd-sysusers
Section: net
Priority: optional
Description: path computation element for segment-routed carrier networks
 Routers delegate their paths to Signalbox over PCEP. It learns the topology
 from BGP-LS, and moves the paths that a failure touches.
CONTROL

mkdir -p "$out"
package=$out/signalbox_${version}_$architecture.deb
dpkg-deb --root-owner-group -Zgzip --build "$root" "$package" >&2
echo "$package"
