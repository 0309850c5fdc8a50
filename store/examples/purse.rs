//! Threads take coins from one purse on every backend, and no coin is lost or taken twice.
//!
//! ```sh
//! cargo run -p scorewire-store --example purse
//! ```

use scorewire_store::{Change, Decision, Entry, View, Words, backends};

const COINS: u64 = 100_000;
const THREADS: usize = 4;

/// A write is a value. A backend may run `decide` more than once, so it must only look and decide.
#[derive(Clone)]
enum Purse {
    Fill(u64),
    TakeOne,
}

impl Change for Purse {
    type Key = &'static str;
    /// What an entry holds besides its plain words. A purse needs nothing more.
    type Shared = ();
    /// Whether the write was made.
    type Outcome = bool;

    fn decide(&self, current: Option<View<'_, ()>>) -> (Decision<()>, bool) {
        let mut words = Words::default();
        match (self, current.map(|purse| purse.words[0])) {
            (Self::Fill(coins), _) => {
                words[0] = *coins;
                (Decision::Put(Entry { words, shared: () }), true)
            }
            (Self::TakeOne, None) => (Decision::Keep, false),
            (Self::TakeOne, Some(..=1)) => (Decision::Remove, true),
            (Self::TakeOne, Some(coins)) => {
                words[0] = coins - 1;
                (Decision::Edit(words), true)
            }
        }
    }
}

fn main() {
    for backend in backends::<Purse>() {
        let store = backend.create();
        store.apply(&"chest", &Purse::Fill(COINS));
        let take_all = || (0..).take_while(|_| store.apply(&"chest", &Purse::TakeOne)).count() as u64;
        let shares = std::thread::scope(|scope| {
            let threads = [(); THREADS].map(|()| scope.spawn(take_all));
            threads.map(|thread| thread.join().expect("no thread panics"))
        });
        assert_eq!(shares.iter().sum::<u64>(), COINS);
        println!("{:<17} {COINS} coins went to {THREADS} threads as {shares:?}", backend.name());
    }
}
