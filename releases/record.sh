#!/usr/bin/env bash
# Builds a release's own programs, and records what they store, say and offer.
# Usage: releases/record.sh NUMBER COMMIT
set -euo pipefail
cd "$(dirname "$0")/.."
[ $# = 2 ] || { echo "usage: releases/record.sh NUMBER COMMIT" >&2; exit 2; }
release=releases/$1 commit=$(git rev-parse --verify "$2^{commit}")
[ ! -e "$release" ] || { echo "$release exists, and a release's fixtures never change" >&2; exit 1; }
for program in faketime redis-server; do
  command -v $program >/dev/null || { echo "recording needs $program" >&2; exit 1; }
done

source=$PWD/target/releases/$commit
[ -d "$source" ] || { mkdir -p "$source" && git archive "$commit" | tar -x -C "$source"; }
(cd "$source" && CARGO_TARGET_DIR=target cargo build --release --locked -p scorewire -p scorewire-sim)
(cd "$source/clients/js" && npm ci --ignore-scripts && npm run build)
[ -d clients/js/node_modules ] || (cd clients/js && npm ci --ignore-scripts)

draft=$(mktemp -d "$PWD/target/releases/draft.XXXXXX")
SCOREWIRE_TEST_PROGRAMS=$source/target/release SCOREWIRE_TEST_RELEASE=$draft \
  cargo test --workspace --test server record_a_release -- --ignored
"$source/target/release/scorewire-sim" run mixed --players 2 --ops 200 --backend mutex,rwlock --out "$source/sim"
cp "$source/sim/run.json" "$draft"
releases/surface.sh "$source/target/release" "$source/clients/js/dist" >"$draft/surface.txt"
echo "$commit" >"$draft/commit"
chmod 755 "$draft"
mv "$draft" "$release"
