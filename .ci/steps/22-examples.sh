# shellcheck shell=bash
# The Rust examples, which the tests' build has compiled. Each ends by itself.
for example in store/examples/*.rs clients/rust/examples/*.rs; do
  timeout 60 "${CARGO_TARGET_DIR:-target}/debug/examples/$(basename "$example" .rs)"
done
