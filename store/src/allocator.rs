//! A call into mimalloc for the server, which has no unsafe code of its own.

/// Gives the system the memory that has been freed. Otherwise a thread does so only as it allocates and frees more.
pub fn give_back_memory() {
    // SAFETY: it takes no pointer, and works on the calling thread's own heap, which it makes if there is none.
    unsafe { libmimalloc_sys::mi_collect(true) }
}
