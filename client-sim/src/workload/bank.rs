//! The rule of the `bank` workload, by which a read can be checked while others write.
//!
//! Transfers move a few points and leave a room's total as it is. Plain adds change it by whole deposits. So every
//! total is a multiple of a deposit, unless a read has seen a part of a transfer.

use scorewire_protocol::Answer;

pub(super) const DEPOSIT: i64 = 1 << 20;
pub(super) const LARGEST_TRANSFER: i64 = 100;
/// One `atomic` must be able to read a whole room.
pub(crate) const MOST_ACCOUNTS: usize = scorewire_protocol::limits::ATOMIC_REQUESTS as usize;

pub(crate) fn is_balanced(scores: impl Iterator<Item = i64>) -> bool {
    scores.fold(0, i64::wrapping_add) % DEPOSIT == 0
}

/// What an audit's answer is of, if its total is wrong.
pub(crate) fn unbalanced(answer: &Answer) -> Option<&'static str> {
    let score_of = |result: &Answer| if let Answer::Record(record) = result { record.score } else { 0 };
    let (what, is_right) = match answer {
        Answer::Page(page) => ("top", is_balanced(page.entries.iter().map(|entry| entry.score))),
        Answer::Teams(teams) => ("teams", is_balanced(teams.teams.iter().map(|team| team.score))),
        Answer::Results(all) => ("an atomic of gets", is_balanced(all.results.iter().map(score_of))),
        _ => return None,
    };
    (!is_right).then_some(what)
}
