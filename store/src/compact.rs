//! A shared part that is small enough to lie inside its entry.

use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::Arc;

const BYTES: usize = 24;
/// The last two bytes give the length of the first text, and of both.
const SPLIT: usize = BYTES - 2;
const END: usize = BYTES - 1;
/// In place of the length of both: the first slot is an `Arc`.
const SHARED: u8 = u8::MAX;

pub(crate) const SLOTS: usize = BYTES / size_of::<usize>();
/// Bytes that keep the provenance of any pointer among them.
pub(crate) type Slots = [*mut (); SLOTS];

/// Two texts of up to 22 bytes in all, or an `Arc<T>`.
///
/// It has no padding and never changes in place, so a reader may copy its bytes and use the copy.
#[repr(transparent)]
pub struct Compact<T>(Slots, PhantomData<Arc<T>>);

/// What a [`Compact`] holds.
#[derive(Debug, PartialEq, Eq)]
pub enum Unpacked<'a, T> {
    /// The two texts.
    Texts(&'a str, &'a str),
    /// The value in the `Arc`.
    Shared(&'a T),
}

// SAFETY: it is plain bytes or an `Arc<T>`, which has the same bounds.
unsafe impl<T: Send + Sync> Send for Compact<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for Compact<T> {}

impl<T> Compact<T> {
    /// `None` where the texts are too long.
    #[inline]
    pub fn texts(first: &str, second: &str) -> Option<Self> {
        let mut bytes = [0; BYTES];
        let (head, tail) = bytes[..SPLIT].split_at_mut_checked(first.len())?;
        tail.get_mut(..second.len())?.copy_from_slice(second.as_bytes());
        head.copy_from_slice(first.as_bytes());
        (bytes[SPLIT], bytes[END]) = (first.len() as u8, (first.len() + second.len()) as u8);
        Some(Self(slots_of(bytes), PhantomData))
    }

    /// Puts `value` in an `Arc`.
    pub fn shared(value: T) -> Self {
        let mut slots = slots_of([SHARED; BYTES]);
        slots[0] = Arc::into_raw(Arc::new(value)).cast_mut().cast();
        Self(slots, PhantomData)
    }

    /// What it holds.
    #[inline]
    pub fn unpack(&self) -> Unpacked<'_, T> {
        if let Some(value) = self.pointer() {
            // SAFETY: this owns a count of the `Arc`.
            return Unpacked::Shared(unsafe { &*value });
        }
        let bytes = self.bytes();
        let (split, end) = (usize::from(bytes[SPLIT]), usize::from(bytes[END]));
        // SAFETY: `texts` put a whole `str` in each of these ranges, and the default has two empty ones.
        unsafe {
            let [first, second] = [0..split, split..end].map(|range| bytes.get_unchecked(range));
            Unpacked::Texts(str::from_utf8_unchecked(first), str::from_utf8_unchecked(second))
        }
    }

    /// Whether both have the same texts or the same allocation, which says that they are equal.
    #[inline]
    pub fn is_same(&self, other: &Self) -> bool {
        self.0 == other.0
    }

    /// The `Arc`'s value, if it has one.
    #[inline]
    pub(crate) fn pointer(&self) -> Option<*const T> {
        (self.bytes()[END] == SHARED).then(|| self.0[0].cast_const().cast())
    }

    #[inline]
    pub(crate) fn into_slots(self) -> Slots {
        ManuallyDrop::new(self).0
    }

    /// # Safety
    ///
    /// `slots` came from `into_slots`, and the caller owns them.
    #[inline]
    pub(crate) unsafe fn from_slots(slots: Slots) -> Self {
        Self(slots, PhantomData)
    }

    /// # Safety
    ///
    /// `slots` is a copy of what `into_slots` gave, whose owner keeps it for as long as the result lives.
    #[inline]
    pub(crate) unsafe fn in_slots(slots: &Slots) -> &Self {
        // SAFETY: the type is transparent, and the rest is the caller's promise.
        unsafe { &*ptr::from_ref(slots).cast() }
    }

    #[inline]
    fn bytes(&self) -> &[u8; BYTES] {
        // SAFETY: the slots are as many bytes, and all of them are initialised.
        unsafe { &*ptr::from_ref(&self.0).cast() }
    }
}

#[inline]
fn slots_of(bytes: [u8; BYTES]) -> Slots {
    std::array::from_fn(|slot| ptr::without_provenance_mut(usize::from_ne_bytes(bytes.as_chunks().0[slot])))
}

/// Two empty texts.
impl<T> Default for Compact<T> {
    #[inline]
    fn default() -> Self {
        Self([ptr::null_mut(); SLOTS], PhantomData)
    }
}

impl<T> Clone for Compact<T> {
    #[inline]
    fn clone(&self) -> Self {
        if let Some(value) = self.pointer() {
            // SAFETY: it came from `Arc::into_raw`, and this keeps it alive.
            unsafe { Arc::increment_strong_count(value) };
        }
        Self(self.0, PhantomData)
    }
}

impl<T> Drop for Compact<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(value) = self.pointer() {
            // SAFETY: it came from `Arc::into_raw`, and this owns a count.
            unsafe { Arc::decrement_strong_count(value) };
        }
    }
}

impl<T: PartialEq> PartialEq for Compact<T> {
    fn eq(&self, other: &Self) -> bool {
        self.unpack() == other.unpack()
    }
}

impl<T: Eq> Eq for Compact<T> {}

impl<T: fmt::Debug> fmt::Debug for Compact<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.unpack().fmt(f)
    }
}
