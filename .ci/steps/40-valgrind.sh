# shellcheck shell=bash
# The integration tests of the crates that hold unsafe code, under valgrind, at a tenth of their size.
crates=(store lab)
command -v valgrind >/dev/null || { apt-get update -qq && apt-get install -y -qq valgrind; }
# Garbage that still waits for its epoch at exit is reachable or "possibly lost", so only definite leaks count.
valgrind="valgrind --quiet --error-exitcode=1 --fair-sched=yes --leak-check=full"
valgrind+=" --show-leak-kinds=definite --errors-for-leak-kinds=definite"
# Unoptimised, they take several times as long under valgrind as this second build does.
CONFORMANCE_PERCENT=10 cargo test --locked --test '*' "${crates[@]/#/--package=scorewire-}" \
  --config profile.dev.opt-level=1 --config "target.'cfg(all())'.runner = '$valgrind'"
