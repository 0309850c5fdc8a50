//! A section's journal in memory: the newest entry for each key, in the order of the keys.
//!
//! A load and a compaction both lay it over the section's chunks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use compact_str::CompactString;

use super::segment::{Entry, check_order, prefix_of};

#[derive(Default)]
pub(super) struct Journal {
    /// The oldest first.
    segments: Vec<String>,
    /// The first entry of each segment that has not been taken.
    heads: BinaryHeap<Reverse<Head>>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    prefix: u128,
    key: CompactString,
    /// Among equal keys, the newest comes first.
    segment: Reverse<u32>,
    offset: u32,
}

impl Journal {
    /// Adds a segment that is newer than the others. Add all before taking anything.
    pub(super) fn push(&mut self, segment: String) -> anyhow::Result<()> {
        self.heads.push(Reverse(Head::at(&segment, self.segments.len() as u32, 0)?));
        self.segments.push(segment);
        Ok(())
    }

    #[inline]
    pub(super) fn next_key(&self) -> Option<&str> {
        self.heads.peek().map(|Reverse(head)| head.key.as_str())
    }

    /// Gives `emit` the entries of `chunk` in order, with those of the journal up to `end` laid over them.
    ///
    /// Each line of the journal is charged to `budget`. Once that is spent the rest stays in the journal, and the
    /// rest of the chunk is given as it is. `end` is a key after the chunk's, or `None` for no bound.
    #[inline]
    pub(super) fn overlay(
        &mut self,
        chunk: Option<&str>,
        end: Option<&str>,
        budget: &mut usize,
        mut emit: impl FnMut(&Entry<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let (mut offset, mut last) = (Some(0), None::<Entry<'_>>);
        while let Some((chunk, at)) = chunk.zip(offset) {
            let (entry, next) = Entry::at(chunk, at)?;
            last.iter().try_for_each(|last| check_order(&last.key, &entry.key))?;
            let mut is_replaced = false;
            while let Some(order) = self.next_key().map(|key| key.cmp(&entry.key))
                && order.is_le()
                && *budget > 0
            {
                is_replaced = order.is_eq();
                self.take_next(budget, &mut emit)?;
            }
            if is_replaced { entry.check_is_alone() } else { emit(&entry) }?;
            (offset, last) = (next, Some(entry));
        }
        last.zip(end).iter().try_for_each(|(last, end)| check_order(&last.key, end))?;
        while *budget > 0 && self.next_key().is_some_and(|key| end.is_none_or(|end| key < end)) {
            self.take_next(budget, &mut emit)?;
        }
        Ok(())
    }

    /// Takes all entries with the next key, and gives `emit` the newest unless it is a deletion.
    fn take_next(
        &mut self,
        budget: &mut usize,
        emit: &mut impl FnMut(&Entry<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let mut newest = None::<Entry<'_>>;
        while let Some(mut head) = self.heads.peek_mut()
            && newest.as_ref().is_none_or(|newest| head.0.key == newest.key)
        {
            let Head { segment: Reverse(number), offset, .. } = head.0;
            let segment = &self.segments[number as usize];
            let (entry, next) = Entry::at(segment, offset as usize)?;
            match next {
                Some(next) => {
                    head.0 = Head::at(segment, number, next)?;
                    check_order(&entry.key, &head.0.key)?;
                }
                None => drop(PeekMut::pop(head)),
            }
            *budget = budget.saturating_sub(entry.line.len());
            match newest {
                Some(_) => entry.check_is_alone()?,
                None => newest = Some(entry),
            }
        }
        newest.filter(|newest| !newest.is_deletion()).map_or(Ok(()), |newest| emit(&newest))
    }
}

impl Head {
    #[inline]
    fn at(segment: &str, number: u32, offset: usize) -> anyhow::Result<Self> {
        let (Entry { key, .. }, _) = Entry::at(segment, offset)?;
        // SQLite holds no text of 2 GiB.
        Ok(Self {
            prefix: prefix_of(key.as_bytes()),
            key: (&*key).into(),
            segment: Reverse(number),
            offset: offset as u32,
        })
    }
}
