#!/usr/bin/env bash
# Builds the program of release 1, and tests this tree beside it: on one data folder, and on one Redis.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/target/releases/beside
if [ ! -x "$work/scorewire" ]; then
  mkdir -p "$work"
  git archive "$(cat releases/1/commit)" | tar -x -C "$work"
  # Under a version of its own it can share this tree's built dependencies, and is not taken for this tree.
  sed -i 's/0\.1\.0"/0.0.1"/' "$work/Cargo.toml"
  cargo build --manifest-path "$work/Cargo.toml" --target-dir target --package scorewire
  mv target/debug/scorewire "$work/scorewire"
fi
SCOREWIRE_TEST_RELEASE_1=$work/scorewire cargo test --locked --workspace --test server -- --ignored releases::beside
