//! A growing list of bytes in a mapping of its own, which goes back to the system as soon as it is dropped.
//!
//! The allocator would keep it until something else is freed, and an idle server frees nothing.

use memmap2::MmapMut;

#[derive(Default)]
pub(super) struct MappedBytes {
    mapping: Option<MmapMut>,
    len: usize,
}

impl MappedBytes {
    /// Pages that are never written take no memory.
    pub(super) fn with_capacity(bytes: usize) -> Self {
        let mapping = (bytes > 0).then(|| MmapMut::map_anon(bytes).expect("out of memory"));
        #[cfg(target_os = "linux")]
        mapping.iter().for_each(|mapping| drop(mapping.advise(memmap2::Advice::HugePage)));
        Self { mapping, len: 0 }
    }

    #[inline]
    pub(super) fn extend(&mut self, bytes: &[u8]) {
        let (start, end) = (self.len, self.len + bytes.len());
        if self.mapping.as_ref().is_none_or(|mapping| mapping.len() < end) {
            self.grow(2 * end);
        }
        self.len = end;
        self.bytes()[start..].copy_from_slice(bytes);
    }

    #[cold]
    fn grow(&mut self, capacity: usize) {
        let mut old = std::mem::replace(self, Self::with_capacity(capacity));
        self.len = old.len;
        self.bytes().copy_from_slice(old.bytes());
    }

    #[inline]
    pub(super) fn bytes(&mut self) -> &mut [u8] {
        self.mapping.as_mut().map_or(&mut [], |mapping| &mut mapping[..self.len])
    }
}
