//! The default backend with its shared parts inside its records. Valgrind runs this too.
#![cfg(not(loom))]

use scorewire_conformance::{Ledger, Token, scaled};
use scorewire_store::{Change, Compact, Decision, Entry, Unpacked, View, compact_backends};

type Label = Compact<(u64, Token)>;

/// Even numbers lie inline, where they fill every slot, and odd ones in an `Arc`.
fn label(number: u64, ledger: &Ledger) -> Label {
    let text = format!("{number:011}");
    if number.is_multiple_of(2) {
        Label::texts(&text, &text).unwrap()
    } else {
        Label::shared((number, ledger.token()))
    }
}

fn check(view: &View<'_, Label>) {
    let numbers = match view.shared.unpack() {
        Unpacked::Texts(first, second) => [first, second].map(|text| text.parse().unwrap()),
        Unpacked::Shared((number, _)) => [*number; 2],
    };
    assert_eq!(numbers, [view.words[0]; 2], "the parts come from different writes");
}

#[derive(Clone)]
enum Write {
    Put(u64, Label),
    Count,
    Remove,
}

impl Change for Write {
    type Key = u8;
    type Shared = Label;
    type Outcome = ();

    fn decide(&self, current: Option<View<'_, Label>>) -> (Decision<Label>, ()) {
        current.iter().for_each(check);
        let mut words = current.map_or([0; _], |view| view.words);
        words[1] += 1;
        let decision = match self {
            Self::Put(number, label) => Decision::Put(Entry { words: [*number; _], shared: label.clone() }),
            Self::Count => Decision::Edit(words),
            Self::Remove => Decision::Remove,
        };
        (decision, ())
    }
}

#[test]
fn texts_come_back_as_they_were_for_as_long_as_they_fit() {
    for (first, second) in (0..13).flat_map(|first| (0..25).map(move |second| (first, second))) {
        let (first, second) = ("ж".repeat(first), "x".repeat(second));
        let label = Compact::<()>::texts(&first, &second);
        let expected = (first.len() + second.len() <= 22).then_some(Unpacked::Texts(&first, &second));
        assert_eq!(label.as_ref().map(Compact::unpack), expected);
    }
    assert!(Compact::<()>::default().is_same(&Compact::texts("", "").unwrap()));
}

#[test]
fn racing_writes_never_tear_a_shared_part_and_each_is_dropped_once() {
    let (store, ledger) = (compact_backends::<_, Write>()[0].create(), Ledger::default());
    std::thread::scope(|scope| {
        for thread in 0..3 {
            let (store, ledger) = (&store, &ledger);
            scope.spawn(move || {
                for step in 0..scaled(100_000) {
                    let (key, number) =
                        ((step % 2) as u8, (step + thread).wrapping_mul(7_777_777_777) % 99_999_999_977);
                    match (step + thread) % 7 {
                        0 => store.apply(&key, &Write::Remove),
                        1 | 2 => store.apply(&key, &Write::Put(number, label(number, ledger))),
                        3 => store.apply(&key, &Write::Count),
                        4 => store.get(&key).iter().for_each(|entry| check(&entry.view())),
                        _ => store.read(&key, &mut |view| check(&view)),
                    }
                }
            });
        }
    });
    drop(store);
    ledger.assert_all_dropped();
}
