//! Who may do what, and how much of it.
//!
//! A token becomes a `Grant`, and nothing else that a caller sends can widen one. Only hosts have no quota.

pub(crate) mod address;
pub(crate) mod allowance;
pub(crate) mod grant;
pub(crate) mod origin;
pub(crate) mod quota;
pub(crate) mod token;

use token::Secret;

/// How a server decides who is who.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Access {
    /// Everyone is a host, so only programs and pages on this machine are served.
    Local,
    /// Everyone is a host, wherever they are.
    Insecure,
    /// Callers show a token that was signed with this secret.
    Tokens(Secret),
}
