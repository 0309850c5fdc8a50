//! Two transactions on two variables, under every schedule with up to three preemptions. Under loom a
//! transaction insists after one abort, so the models reach that path too.

use std::sync::Arc;

use super::Method;
use super::memory::{Abort, Attempt, Var};
use super::transaction::{Stm, Tx};

/// Also told whether this is the first attempt.
type Body = for<'t> fn(&mut Tx<'t>, &'t [Var; 2], bool) -> Attempt<()>;

/// Runs `left` beside `right` with each method. The variables start at 0, and must end as one of `outcomes`.
fn race(methods: &[Method], left: Body, right: Body, outcomes: &'static [[u64; 2]]) {
    // Loom's search is not symmetric: each body has to be the one that starts.
    for (method, left, right) in methods.iter().flat_map(|&m| [(m, left, right), (m, right, left)]) {
        let mut model = loom::model::Builder::new();
        model.preemption_bound.get_or_insert(3);
        model.check(move || {
            let state = Arc::new((Stm::new(method), [Var::new(0), Var::new(0)]));
            let run = |state: &(Stm, [Var; 2]), body: Body| {
                // SAFETY: these transactions free nothing.
                let guard = unsafe { crossbeam_epoch::unprotected() };
                let mut first = true;
                state.0.atomically(guard, |tx| body(tx, &state.1, std::mem::take(&mut first)));
            };
            let shared = Arc::clone(&state);
            let thread = loom::thread::spawn(move || run(&shared, left));
            run(&state, right);
            thread.join().unwrap();
            let outcome = state.1.each_ref().map(Var::peek);
            assert!(outcomes.contains(&outcome), "{method:?} ended with {outcome:?}");
        });
    }
}

/// Sets `to` to one more than `from`.
fn step<'t>(tx: &mut Tx<'t>, from: &'t Var, to: &'t Var) -> Attempt<()> {
    let value = from.get(tx)?;
    to.set(tx, value + 1)
}

fn assert_equal<'t>(tx: &mut Tx<'t>, [x, y]: &'t [Var; 2], _: bool) -> Attempt<()> {
    assert_eq!(x.get(tx)?, y.get(tx)?);
    Ok(())
}

#[test]
fn no_increment_is_lost() {
    race(Method::ALL, |tx, [x, _], _| step(tx, x, x), |tx, [x, _], _| step(tx, x, x), &[[2, 0]]);
}

#[test]
fn writes_do_not_skew() {
    race(Method::ALL, |tx, [x, y], _| step(tx, x, y), |tx, [x, y], _| step(tx, y, x), &[[2, 1], [1, 2]]);
}

#[test]
fn no_attempt_sees_half_of_a_commit() {
    race(Method::ALL, |tx, [x, y], _| x.set(tx, 1).and_then(|()| y.set(tx, 1)), assert_equal, &[[1, 1]]);
}

#[test]
fn no_attempt_sees_a_write_that_is_undone() {
    let gives_up: Body = |tx, [x, _], first| if first { x.set(tx, 1).and(Err(Abort)) } else { Ok(()) };
    race(
        &[Method::GlobalLock, Method::Eager, Method::Lazy, Method::Serial],
        gives_up,
        assert_equal,
        &[[0, 0]],
    );
}

#[test]
fn writers_in_opposite_orders_do_not_deadlock() {
    race(
        Method::ALL,
        |tx, [x, y], _| x.set(tx, 1).and_then(|()| y.set(tx, 1)),
        |tx, [x, y], _| y.set(tx, 2).and_then(|()| x.set(tx, 2)),
        &[[1, 1], [2, 2]],
    );
}
