//! A run of the ranking, packed into one allocation.
//!
//! Each field takes as many bytes as its widest value in this leaf needs, so an entry is about 9 bytes and the id.
//! All of a leaf's entries have the same size, and can be found by their position.

use std::hint::black_box;

const CACHE_LINE: usize = 64;
/// Zeroes after the last entry, so that each number can be read as a whole word.
const PADDING: usize = 8;
/// For how many more entries a full leaf makes room. Doubling would leave most leaves half empty.
const GROWTH: usize = 4;

/// Where an entry ranks. Lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::view) struct Place(i128);

impl Place {
    pub(in crate::view) const LAST: Self = Self(i128::MAX);

    /// The key lies above the stamp, so that one comparison orders both.
    #[inline]
    pub(super) fn new(key: i64, stamp: u64) -> Self {
        Self(i128::from(key) << 64 | i128::from(stamp))
    }

    #[inline]
    pub(super) fn key(self) -> i64 {
        (self.0 >> 64) as i64
    }

    #[inline]
    pub(super) fn stamp(self) -> u64 {
        self.0 as u64
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Entry<'a> {
    pub(super) place: Place,
    pub(super) team: u32,
    /// It has no zero byte, as no name does.
    pub(super) player: &'a [u8],
    /// A byte of the player's hash, which spares a search most comparisons of ids.
    pub(super) tag: u8,
}

/// The bytes of each field. An entry is its tag and then these, in this order.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Widths {
    key: u8,
    stamp: u8,
    team: u8,
    player: u8,
}

impl Widths {
    /// The least that holds both this and `entry`.
    #[inline]
    fn with(self, entry: Entry<'_>) -> Self {
        let bytes = |bits: u64| (bits | 1).ilog2() as u8 / 8 + 1;
        let key = entry.place.key();
        Self {
            key: self.key.max(bytes((key ^ key >> 63).cast_unsigned() << 1)),
            stamp: self.stamp.max(bytes(entry.place.stamp())),
            team: self.team.max(bytes(entry.team.into())),
            player: self.player.max(entry.player.len() as u8),
        }
    }

    #[inline]
    fn stride(self) -> usize {
        1 + usize::from(self.key + self.stamp + self.team) + usize::from(self.player)
    }
}

pub(super) struct Leaf {
    bytes: Vec<u8>,
    widths: Widths,
    len: u32,
    pub(super) parent: u32,
}

impl Leaf {
    pub(super) fn new(entries: &[Entry<'_>], parent: u32) -> Self {
        let widths = entries.iter().copied().fold(Widths::default(), Widths::with);
        let bytes = vec![0; entries.len() * widths.stride() + PADDING];
        let mut leaf = Self { bytes, widths, len: entries.len() as u32, parent };
        entries.iter().enumerate().for_each(|(at, entry)| leaf.write(at, *entry));
        leaf
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub(super) fn get(&self, at: usize) -> Entry<'_> {
        let Widths { key, stamp, team, player } = self.widths;
        let start = at * self.widths.stride();
        let team_start = start + 1 + usize::from(key + stamp);
        let mut id = &self.bytes[team_start + usize::from(team)..][..player.into()];
        while let [rest @ .., 0] = id {
            id = rest;
        }
        let team = self.unsigned(team_start, team) as u32;
        Entry { place: self.place(at), team, player: id, tag: self.bytes[start] }
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        (0..self.len()).map(|at| self.get(at))
    }

    #[inline]
    pub(super) fn find(&self, player: &[u8], tag: u8) -> Option<usize> {
        let stride = self.widths.stride();
        (0..self.len()).find(|at| self.bytes[at * stride] == tag && self.get(*at).player == player)
    }

    pub(super) fn insert(&mut self, entry: Entry<'_>) {
        let (mut at, mut end) = (0, self.len());
        while at < end {
            let middle = at.midpoint(end);
            (at, end) = std::hint::select_unpredictable(
                self.place(middle) < entry.place,
                (middle + 1, end),
                (at, middle),
            );
        }
        if self.widths.with(entry) != self.widths {
            let mut entries = Vec::from_iter(self.entries());
            entries.insert(at, entry);
            *self = Self::new(&entries, self.parent);
            return;
        }
        let (stride, old_end) = (self.widths.stride(), self.bytes.len());
        if self.bytes.capacity() < old_end + stride {
            self.bytes.reserve_exact(GROWTH * stride);
        }
        self.bytes.resize(old_end + stride, 0);
        self.bytes.copy_within(at * stride..old_end, (at + 1) * stride);
        self.len += 1;
        self.write(at, entry);
    }

    pub(super) fn remove(&mut self, at: usize) {
        let stride = self.widths.stride();
        self.bytes.drain(at * stride..(at + 1) * stride);
        self.len -= 1;
        if self.bytes.capacity() - self.bytes.len() > 4 * GROWTH * stride {
            // A copy frees the whole block, where shrinking in place may keep it.
            self.bytes = self.bytes.clone();
        }
    }

    /// Loads all of it into the processor's cache.
    #[inline]
    pub(super) fn touch(&self) {
        self.bytes.iter().step_by(CACHE_LINE).for_each(|byte| _ = black_box(*byte));
    }

    #[inline]
    fn place(&self, at: usize) -> Place {
        let Widths { key, stamp, .. } = self.widths;
        let (start, unused) = (at * self.widths.stride() + 1, 64 - 8 * u32::from(key));
        let signed = (self.word(start) << unused).cast_signed() >> unused;
        Place::new(signed, self.unsigned(start + usize::from(key), stamp))
    }

    #[inline]
    fn unsigned(&self, start: usize, width: u8) -> u64 {
        self.word(start) & u64::MAX >> (64 - 8 * u32::from(width))
    }

    #[inline]
    fn word(&self, start: usize) -> u64 {
        u64::from_le_bytes(*self.bytes[start..].first_chunk().expect("the padding follows"))
    }

    #[inline]
    fn write(&mut self, at: usize, Entry { place, team, player, tag }: Entry<'_>) {
        // Whole words are quicker to write than their parts, and each covers what the last one spilt.
        let (mut numbers, mut end) = ([tag; 32], 1);
        let Widths { key, stamp, team: team_width, .. } = self.widths;
        for (number, width) in
            [(place.key().cast_unsigned(), key), (place.stamp(), stamp), (team.into(), team_width)]
        {
            numbers[end..end + 8].copy_from_slice(&number.to_le_bytes());
            end += usize::from(width);
        }
        let stride = self.widths.stride();
        let (head, id) = self.bytes[at * stride..][..stride].split_at_mut(end);
        head.copy_from_slice(&numbers[..end]);
        id[..player.len()].copy_from_slice(player);
        if id.len() > player.len() {
            id[player.len()..].fill(0);
        }
    }
}
