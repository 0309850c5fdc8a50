//! A TCP connection, with or without TLS.

use tokio::net::TcpStream;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

pub(crate) type Stream = Either<TcpStream, Box<TlsStream<TcpStream>>>;

/// Sets a connection's options. That fails only where the peer is already gone, which the first read reports.
pub(crate) fn tune(stream: &TcpStream) {
    stream.set_nodelay(true).ok();
    // Pings find a socket's peer gone. This finds an HTTP client that never takes its response.
    #[cfg(target_os = "linux")]
    socket2::SockRef::from(stream).set_tcp_user_timeout(Some(std::time::Duration::from_secs(120))).ok();
}
