# shellcheck shell=bash
# The tests of xtask also check the generated files, the layers, and that each op is in both clients.
cargo test --workspace --locked
