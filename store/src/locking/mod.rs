//! The blocking backends: tables that are edited in place, under locks.

mod dash;
mod mutex;
mod rwlock;
mod table;

pub(crate) use dash::DashStore;
pub(crate) use mutex::MutexStore;
pub(crate) use rwlock::RwLockStore;
pub use table::Table;
