//! A round of a bank: transfers, deposits and audits.
//!
//! A deposit is a multiple of `DEPOSIT`, and a transfer is far less. So a total that has moved by anything else has
//! seen a part of a transfer.

use scorewire_client::{Client, Error};
use scorewire_protocol::{Answer, ErrorCode, Op, Query, ScoreWrite};

/// Past 2^53, so that any rounding on the way shows.
pub(super) const START: i64 = (1 << 53) + 1;
const DEPOSIT: i64 = 1 << 20;

pub(super) fn check_total(scores: impl ExactSizeIterator<Item = i64>, read: &str) {
    let moved = scores.map(|score| score - START).sum::<i64>();
    assert_eq!(moved % DEPOSIT, 0, "{read} shows a part of a transfer");
}

/// Adds each acknowledged write to `totals`, which hold a sum and a count for each player.
pub(super) async fn round(client: &Client, rng: &mut fastrand::Rng, totals: &mut [(i64, u64)]) {
    let id = |player: usize| format!("p{player}").parse().unwrap();
    let add = |(player, by)| Op::Add(ScoreWrite::new(id(player), by));
    let mut sent = Vec::new();
    for _ in 0..rng.usize(1..30) {
        let (from, to, points) = (rng.usize(..totals.len()), rng.usize(..totals.len()), rng.i64(1..100));
        let (op, writes) = match rng.u8(..8) {
            0 | 1 => (add((to, DEPOSIT)), vec![(to, DEPOSIT)]),
            2 => (Op::Query(Query::top(1000, 0)), vec![]),
            3 => (Op::Atomic((0..totals.len()).map(id).map(Op::Get).collect()), vec![]),
            // Its last step is to a player that does not exist.
            4 => (Op::Atomic([(to, points), (totals.len(), -points)].map(add).into()), vec![]),
            _ => (
                Op::Atomic([(to, points), (from, -points)].map(add).into()),
                vec![(to, points), (from, -points)],
            ),
        };
        sent.push((writes, client.send(op).await.unwrap()));
    }
    for (writes, pending) in sent {
        let score_of = |result: &Answer| {
            if let Answer::Record(record) = result { record.score } else { panic!("{result:?}") }
        };
        match (pending.await, writes.len()) {
            (Ok(Answer::Page(page)), 0) => check_total(page.entries.iter().map(|entry| entry.score), "top"),
            (Ok(Answer::Results(all)), 0) => check_total(all.results.iter().map(score_of), "an atomic"),
            (Err(Error::Refused(error)), 0)
                if (error.code, error.index) == (ErrorCode::NotFound, Some(1)) => {}
            (Ok(Answer::Scored(_)), 1) => {}
            (Ok(Answer::Results(all)), 2) => assert_eq!(all.results.len(), 2),
            other => panic!("{other:?}"),
        }
        for (player, by) in writes {
            totals[player] = (totals[player].0 + by, totals[player].1 + 1);
        }
    }
}
