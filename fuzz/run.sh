#!/usr/bin/env bash
# Usage: fuzz/run.sh [SECONDS [TARGET...]]
# Fuzzes each target in turn for so many seconds, and stops at the first finding. A later run goes on from fuzz/corpus.
set -euo pipefail
cd "$(dirname "$0")"

seconds=${1:-600}
targets=("${@:2}")
[ ${#targets[@]} -gt 0 ] || mapfile -t targets < <(basename -s .rs targets/*.rs)

# The words that a reader's source quotes, and values at the edges of the types.
dictionary() {
  local sources=(../topology/src/{fields.rs,formats/native})
  case $1 in
    pcep | bgp_ls) cat binary.dict && return ;;
    policy) sources=(../io/policy/src/document) ;;
    config) sources=(../topology/src/options.rs) ;;
    native | events | stored_topology) ;;
    *) sources=(../topology/src/formats/{"$1".rs,sketch}) ;;
  esac
  grep -rohE '"[[:alnum:]_.?-]+"' "${sources[@]}" | sort -u
  cat text.dict
}

# The versions of the product's libraries are the ones to fuzz.
cp ../Cargo.lock .
cargo fuzz build --sanitizer none --debug-assertions --codegen-units 8 --strip-dead-code
programs=${CARGO_TARGET_DIR:-target}/$(rustc --print host-tuple)/release
"$programs/seeds" corpus

TMPDIR=$(mktemp -d)
export TMPDIR
trap 'rm -rf "$TMPDIR"' EXIT
for target in "${targets[@]}"; do
  mkdir -p "artifacts/$target"
  dictionary "$target" >"$TMPDIR/dictionary"
  time "$programs/$target" "corpus/$target" -artifact_prefix="artifacts/$target/" -dict="$TMPDIR/dictionary" \
    -max_total_time="$seconds" -max_len=4096 -timeout=10 -rss_limit_mb=1024 -malloc_limit_mb=256 -print_final_stats=1
done
