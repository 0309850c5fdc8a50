//! What every method promises. A conflict is forced by committing a rival from inside a running body.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use crossbeam_epoch::pin;
use scorewire_conformance::Ledger;
use scorewire_store::retries;

use super::Method::{self, Eager, GlobalLock, Lazy, Serial, SerialIrrevocable};
use super::memory::{Attempt, Memory, TPtr, Var};
use super::transaction::{PATIENCE, Stm, Tx};

fn add<'t>(tx: &mut Tx<'t>, var: &'t Var, amount: i64) -> Attempt<()> {
    let value = var.get(tx)?;
    var.set(tx, value.wrapping_add_signed(amount))
}

fn increment(stm: &Stm, vars: &[&Var]) {
    stm.atomically(&pin(), |tx| vars.iter().try_for_each(|var| add(tx, var, 1)));
}

#[test]
fn a_doomed_attempt_never_sees_half_of_a_commit() {
    for method in [GlobalLock, Eager, Lazy] {
        let (stm, x, y) = (Stm::new(method), Var::new(0), Var::new(0));
        let (mut attempts, mut seen) = (0, Vec::new());
        stm.atomically(&pin(), |tx| {
            let first = x.get(tx)?;
            attempts += 1;
            if attempts == 1 {
                increment(&stm, &[&x, &y]);
            }
            seen.push((first, y.get(tx)?));
            Ok(())
        });
        assert_eq!((attempts, seen), (2, vec![(1, 1)]), "{method:?}");
    }
}

#[test]
fn a_write_that_rests_on_a_stale_read_is_undone() {
    for method in [GlobalLock, Eager, Lazy] {
        let (stm, x, y) = (Stm::new(method), Var::new(0), Var::new(10));
        stm.atomically(&pin(), |tx| {
            let amount = x.get(tx)?;
            if amount == 0 {
                increment(&stm, &[&x]);
            }
            add(tx, &y, 100)?;
            add(tx, &y, amount as i64)
        });
        assert_eq!(y.peek(), 111, "{method:?}");
    }
}

#[test]
fn only_the_global_lock_aborts_for_an_unrelated_write() {
    for (method, aborts) in [(GlobalLock, 1), (Eager, 0), (Lazy, 0)] {
        let (stm, x, y) = (Stm::new(method), Var::new(0), Var::new(0));
        retries::take();
        stm.atomically(&pin(), |tx| {
            x.get(tx)?;
            if y.peek() == 0 {
                increment(&stm, &[&y]);
            }
            add(tx, &y, 1)
        });
        assert_eq!((retries::take(), y.peek()), (aborts, 2), "{method:?}");
    }
}

#[test]
fn a_transaction_that_keeps_aborting_locks_its_rivals_out() {
    for method in [GlobalLock, Eager, Lazy] {
        let (stm, x) = (Stm::new(method), Var::new(0));
        let mut attempts = 0;
        thread::scope(|scope| {
            stm.atomically(&pin(), |tx| {
                let value = x.get(tx)?;
                attempts += 1;
                let (done, is_done) = mpsc::channel();
                let (stm, x) = (&stm, &x);
                scope.spawn(move || {
                    increment(stm, &[x]);
                    done.send(())
                });
                let wait =
                    if attempts <= PATIENCE { Duration::from_secs(60) } else { Duration::from_millis(20) };
                assert_eq!(is_done.recv_timeout(wait).is_ok(), attempts <= PATIENCE, "{method:?}");
                x.set(tx, value + 100)
            });
        });
        assert_eq!((attempts, x.peek()), (PATIENCE + 1, u64::from(PATIENCE) + 101), "{method:?}");
    }
}

#[test]
fn a_panic_is_undone_unless_the_method_is_irrevocable() {
    for (method, kept) in [(GlobalLock, 0), (Eager, 0), (Lazy, 0), (Serial, 0), (SerialIrrevocable, 1)] {
        let (stm, x, link, ledger) = (Stm::new(method), Var::new(0), TPtr::new(None), Ledger::default());
        let body = AssertUnwindSafe(|| {
            stm.atomically::<()>(&pin(), |tx| {
                let node = tx.allocate(ledger.token());
                link.set(tx, Some(node))?;
                add(tx, &x, 1)?;
                resume_unwind(Box::new("gave up"))
            })
        });
        assert!(catch_unwind(body).is_err());
        assert_eq!((x.peek() as i64, ledger.alive()), (kept, kept), "{method:?}");

        stm.atomically(&pin(), |tx| {
            if let Some(node) = link.get(tx)? {
                link.set(tx, None)?;
                // SAFETY: its only link was just cleared.
                unsafe { tx.free(node) };
            }
            Ok(())
        });
        ledger.assert_all_dropped();
    }
}

#[test]
fn every_attempt_sees_balanced_accounts_while_transfers_run() {
    for &method in Method::ALL {
        let (stm, accounts) = (Stm::new(method), [(); 6].map(|()| Var::new(0)));
        let work = |seed| {
            let mut rng = fastrand::Rng::with_seed(seed);
            for _ in 0..3000 {
                let [from, to] = [(); 2].map(|()| &accounts[rng.usize(..accounts.len())]);
                stm.atomically(&pin(), |tx| add(tx, from, -7).and_then(|()| add(tx, to, 7)));
                stm.atomically(&pin(), |tx| {
                    let sum =
                        accounts.iter().try_fold(0_u64, |sum, var| Ok(sum.wrapping_add(var.get(tx)?)))?;
                    assert_eq!(sum, 0, "{method:?}, seed {seed}");
                    Ok(())
                });
            }
        };
        thread::scope(|scope| (0..3).for_each(|seed| drop(scope.spawn(move || work(seed)))));
    }
}
