//! The short name under which a failure is counted.

use std::io;

use scorewire_client::Error;

/// Leaves out free text such as a refusal's message, so that causes stay few.
pub(super) fn cause(error: &Error) -> String {
    match error {
        Error::Refused(refusal) => refusal.code.to_string(),
        Error::Connect { cause, .. } => match own_limit(cause) {
            Some(limit) => format!("the simulator ran out of {limit}"),
            None if cause.raw_os_error().is_some() => cause.kind().to_string(),
            None => cause.to_string(),
        },
        Error::Handshake { status, .. } => format!("handshake refused with HTTP {status}"),
        Error::Closed { code, .. } => format!("closed by the server with code {code}"),
        Error::Lost(cause) => format!("connection lost ({})", cause.kind()),
        Error::TimedOut => "timed out".to_owned(),
        Error::Stopped => "interrupted".to_owned(),
        other => other.to_string(),
    }
}

/// A shortage on this side, which is not the server's fault.
fn own_limit(error: &io::Error) -> Option<&'static str> {
    #[cfg(unix)]
    if let Some(rustix::io::Errno::MFILE | rustix::io::Errno::NFILE) = rustix::io::Errno::from_io_error(error)
    {
        return Some("file descriptors (raise ulimit -n)");
    }
    (error.kind() == io::ErrorKind::AddrNotAvailable).then_some("local ports")
}
