//! A segment's text: a JSON object with sorted keys, and one entry to a line.
//!
//! JSON has no line break inside a string, so entries are found, compared and copied without parsing their values.

use std::borrow::Cow;
use std::ops::Range;

use anyhow::{Context, ensure};
use serde::de::IgnoredAny;

const BETWEEN: &str = ",\n";

pub(super) struct Entry<'a> {
    pub(super) key: Cow<'a, str>,
    /// The key as JSON, a colon and the value.
    pub(super) line: &'a str,
    pub(super) value: &'a str,
}

impl<'a> Entry<'a> {
    /// Reads the entry that starts at `offset`, and returns where the next does, if there is one. The first starts at 0.
    #[inline]
    pub(super) fn at(segment: &'a str, offset: usize) -> anyhow::Result<(Self, Option<usize>)> {
        Self::split(segment, offset).context("a segment is damaged")
    }

    #[inline]
    fn split(segment: &'a str, offset: usize) -> Option<(Self, Option<usize>)> {
        let rest = if offset == 0 { segment.strip_prefix('{')? } else { &segment[offset..] };
        let (line, next) = match memchr::memchr(b'\n', rest.as_bytes()) {
            Some(end) => (rest[..end].strip_suffix(',')?, Some(segment.len() - rest.len() + end + 1)),
            None => (rest.strip_suffix('}')?, None),
        };
        let inner = line.strip_prefix('"')?;
        let (plain, after) = inner.split_at(memchr::memchr2(b'"', b'\\', inner.as_bytes())?);
        let (key, after) = match after.strip_prefix('"') {
            Some(after) => (Cow::Borrowed(plain), after),
            None => {
                let mut keys = serde_json::Deserializer::from_str(line).into_iter::<String>();
                (Cow::Owned(keys.next()?.ok()?), &line[keys.byte_offset()..])
            }
        };
        Some((Self { key, line, value: after.strip_prefix(':')? }, next))
    }

    /// Fails if the line holds further entries, which would be lost with it. Call it before passing over one.
    #[inline]
    pub(super) fn check_is_alone(&self) -> anyhow::Result<()> {
        let is_alone = !self.value.contains(':') || serde_json::from_str::<IgnoredAny>(self.value).is_ok();
        ensure!(is_alone, "a segment is damaged: the line of the key {:?} is not one entry", self.key);
        Ok(())
    }

    /// In a journal, `null` deletes its key.
    #[inline]
    pub(super) fn is_deletion(&self) -> bool {
        self.value == "null"
    }
}

/// Fails unless `key` may follow `last`.
#[inline]
pub(super) fn check_order(last: &str, key: &str) -> anyhow::Result<()> {
    ensure!(last < key, "a segment is damaged: the key {key:?} is out of order");
    Ok(())
}

/// Entries in any order, on their way into segments.
#[derive(Default)]
pub(super) struct Unsorted {
    bytes: Vec<u8>,
    /// Where each one's key and line are.
    entries: Vec<[Range<usize>; 2]>,
}

impl Unsorted {
    pub(super) fn push(&mut self, key: &str, value: Option<&[u8]>) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(key.as_bytes());
        let middle = self.bytes.len();
        write_line(&mut self.bytes, key, value.unwrap_or(b"null"));
        self.entries.push([start..middle, middle..self.bytes.len()]);
    }

    /// The lines in the order of their keys. Of those with one key, only the last counts.
    pub(super) fn sorted(&self) -> impl Iterator<Item = &[u8]> {
        let keyed = |(at, [key, _]): (usize, &[Range<usize>; 2])| {
            let key = &self.bytes[key.clone()];
            (prefix_of(key), key, std::cmp::Reverse(at))
        };
        let mut order = Vec::from_iter(self.entries.iter().enumerate().map(keyed));
        order.sort_unstable();
        order.dedup_by_key(|(prefix, key, _)| (*prefix, *key));
        order.into_iter().map(|(.., at)| &self.bytes[self.entries[at.0][1].clone()])
    }
}

/// A number that orders keys as their first bytes do.
#[inline]
pub(super) fn prefix_of(key: &[u8]) -> u128 {
    let (mut bytes, length) = ([0; 16], key.len().min(16));
    bytes[..length].copy_from_slice(&key[..length]);
    u128::from_be_bytes(bytes)
}

pub(super) fn write_line(out: &mut Vec<u8>, key: &str, value: &[u8]) {
    serde_json::to_writer(&mut *out, key).expect("a vector takes any write");
    out.push(b':');
    out.extend_from_slice(value);
}

/// Cuts sorted lines into segments of half to one and a half times a size. A lone one may be smaller.
pub(super) struct Cutter {
    size: usize,
    /// A brace, and each line with what would part it from the next.
    bytes: Vec<u8>,
    /// The end of the first line that reaches the size.
    cut: Option<usize>,
}

impl Cutter {
    pub(super) fn new(size: usize) -> Self {
        Self { size, bytes: vec![b'{'], cut: None }
    }

    /// The bytes that have not been given out yet.
    pub(super) fn len(&self) -> usize {
        self.bytes.len() - 1
    }

    /// Takes a line, and gives a segment if one is complete.
    #[inline]
    pub(super) fn push(&mut self, line: &[u8]) -> Option<String> {
        self.bytes.extend_from_slice(line);
        self.bytes.extend_from_slice(BETWEEN.as_bytes());
        if self.bytes.len() < self.size {
            return None;
        }
        let cut = *self.cut.get_or_insert(self.bytes.len());
        (self.bytes.len() >= cut + self.size / 2).then(|| self.take(cut))
    }

    /// Gives what is left as a segment, and starts again.
    pub(super) fn finish(&mut self) -> Option<String> {
        (self.len() > 0).then(|| self.take(self.bytes.len()))
    }

    fn take(&mut self, end: usize) -> String {
        let segment = [&self.bytes[..end - BETWEEN.len()], b"}"].concat();
        self.bytes.drain(1..end);
        self.cut = None;
        String::from_utf8(segment).expect("lines are JSON")
    }
}
