//! What concurrent threads see must have a sequential explanation.

use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use scorewire_store::Backend;

use crate::linearizability::{Clock, is_linearizable, record};
use crate::probe::{Hashes, Hook, Op, Subject, Value};
use crate::{Probe, scaled};

const KEYS: usize = 3;

/// Three threads run random operations on three keys.
pub fn concurrent_histories_are_linearizable(backend: Backend<Probe>) {
    for seed in 0..scaled(8) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut script = || (0..400).map(|_| (rng.usize(..KEYS), Op::random(&mut rng))).collect();
        let subject = Subject::new(backend, [Hashes::Spread, Hashes::Colliding][seed as usize % 2]);
        let history = record(vec![script(), script(), script()], |&(id, op)| subject.run(id as u64, op));
        let step = |slots: &mut [Option<Value>; KEYS], &(id, op): &(usize, Op)| op.step(&mut slots[id]);
        assert!(is_linearizable(&history, [None; KEYS], step), "seed {seed}: {history:?}");
    }
}

/// Each kind of write is held between its decision and its effect, while others try to overtake it.
pub fn overtaken_writes_are_linearizable(backend: Backend<Probe>) {
    let rivals: [&[Op]; 4] =
        [&[Op::Add(10), Op::Add(100)], &[Op::Put(20)], &[Op::Remove], &[Op::Remove, Op::Create(30)]];
    for setup in [Op::Keep, Op::Put(1)] {
        for held in [Op::Add(2), Op::Create(3), Op::Put(4), Op::Remove] {
            for rival in rivals {
                overtake(&Subject::new(backend, Hashes::Spread), setup, held, rival);
            }
        }
    }
}

fn overtake(subject: &Subject, setup: Op, held: Op, rival: &[Op]) {
    let (deciding, is_deciding) = mpsc::channel();
    let (overtaken, is_overtaken) = mpsc::channel();
    let first_call = Mutex::new(Some((deciding, is_overtaken)));
    let hold: Hook = Arc::new(move || {
        let first_call = first_call.lock().expect("the hook does not panic").take();
        if let Some((deciding, is_overtaken)) = first_call {
            deciding.send(()).expect("the rival waits for this");
            // Behind a lock the rival cannot finish, and that is a correct outcome too.
            let _ = is_overtaken.recv_timeout(Duration::from_millis(5));
        }
    });

    let clock = Clock::default();
    let run = |op| clock.time(op, |&op| subject.run(0, op));
    let mut rest = vec![run(setup)];
    let held = thread::scope(|scope| {
        let held = scope.spawn(|| clock.time(held, |&op| subject.apply(0, op, Some(hold))));
        is_deciding.recv().expect("the change was never asked to decide");
        rest.extend(rival.iter().map(|&op| run(op)));
        let _ = overtaken.send(());
        held.join().expect("the held write panicked")
    });
    rest.push(run(Op::Get));

    let history = [vec![held], rest];
    assert!(is_linearizable(&history, None, |slot, op| op.step(slot)), "{history:#?}");
}
