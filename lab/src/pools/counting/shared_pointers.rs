//! Atomic shared pointers: C++'s `atomic<shared_ptr>`, which in Rust is the `arc-swap` crate.
//!
//! **Algorithm.** A reader notes the pointer as a *debt* in a slot of its own thread before it adds to the
//! count. A writer that swaps the pointer out pays every such debt, by adding to the count itself, before it
//! lets go.
//!
//! **Progress.** Lock-free. Each write visits the slots of every thread, which makes writes dear.

use std::ptr;
use std::sync::Arc;

use arc_swap::ArcSwapOption;

use super::Counting;

pub(in crate::pools) struct SharedPointers;

fn address<T>(reference: Option<&Arc<T>>) -> *const T {
    reference.map_or(ptr::null(), Arc::as_ptr)
}

// SAFETY: these are `Arc`'s and `arc-swap`'s own guarantees.
unsafe impl Counting for SharedPointers {
    type Ref<T> = Arc<T>;
    type Cell<T> = ArcSwapOption<T>;

    fn share<T>(value: T) -> Arc<T> {
        Arc::new(value)
    }

    fn into_inner<T>(reference: Arc<T>) -> Option<T> {
        Arc::into_inner(reference)
    }

    fn cell<T>(first: Option<&Arc<T>>) -> ArcSwapOption<T> {
        ArcSwapOption::new(first.cloned())
    }

    fn load<T>(cell: &ArcSwapOption<T>) -> Option<Arc<T>> {
        cell.load_full()
    }

    fn compare_and_set<T>(cell: &ArcSwapOption<T>, current: Option<&Arc<T>>, new: Option<&Arc<T>>) -> bool {
        address(cell.compare_and_swap(address(current), new.cloned()).as_ref()) == address(current)
    }

    fn take<T>(cell: &mut ArcSwapOption<T>) -> Option<Arc<T>> {
        cell.swap(None)
    }
}
