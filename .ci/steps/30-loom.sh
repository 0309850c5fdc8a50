# shellcheck shell=bash
# Loom models: the unit tests in modules named `models`, built against loom's atomics.
crates=(store lab)
RUSTFLAGS="--cfg loom --cfg crossbeam_loom" CARGO_TARGET_DIR=target/loom \
  cargo test --locked --lib "${crates[@]/#/--package=scorewire-}" \
  --config profile.dev.package.loom.opt-level=2 models::
