//! Where a server is, and how a socket to it is opened.

use std::io;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use scorewire_protocol::RoomName;
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::error::ProtocolError;
use tokio_tungstenite::tungstenite::http::Uri;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{Connector, MaybeTlsStream, WebSocketStream, tungstenite};

use crate::Error;
use crate::stream::ReadToEnd;

pub(crate) type Socket = WebSocketStream<MaybeTlsStream<ReadToEnd>>;

/// Small, because it is zeroed before each read and a load generator holds tens of thousands.
const READ_BUFFER: usize = 8 << 10;
/// Room for the largest reply frame of any server. Release 1 could add 20 MiB of writes' replies to its 8 MiB.
const LARGEST_FRAME: usize = 32 << 20;

/// A server's address, and the certificates to trust there.
#[derive(Clone, Debug)]
pub struct Endpoint {
    url: String,
    /// `host:port`
    address: String,
    tls: Option<Arc<ClientConfig>>,
}

impl Endpoint {
    /// Reads `ws://HOST[:PORT][/PREFIX]`, or `wss://`, which trusts the system's certificates.
    /// `http://` and `https://` mean the same.
    pub fn new(url: &str) -> Result<Self, Error> {
        // The URL is not repeated: a wrong one may hold a password or a token.
        let wrong =
            |cause: &str| Error::Config(format!("the server's URL {cause}; write it as ws://HOST:PORT"));
        let uri: Uri = url.trim().parse().map_err(|_| wrong("is malformed"))?;
        let (scheme, usual_port) = match uri.scheme_str() {
            Some("ws" | "http") => ("ws", 80),
            Some("wss" | "https") => ("wss", 443),
            _ => return Err(wrong("must start with ws:// or wss://")),
        };
        let authority =
            uri.authority().filter(|it| !it.host().is_empty()).ok_or_else(|| wrong("has no host"))?;
        if authority.as_str().contains('@') || uri.query().is_some() {
            return Err(wrong("takes no user, password or query"));
        }
        if authority.port().is_none() && authority.as_str() != authority.host() {
            return Err(wrong("has a bad port"));
        }
        if uri.path().contains("/v1/rooms/") {
            return Err(wrong("must not name a room"));
        }
        let tls = (scheme == "wss").then(|| {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            tls_config(roots)
        });
        Ok(Self {
            url: format!("{scheme}://{authority}{}", uri.path().trim_end_matches('/')),
            address: format!("{}:{}", authority.host(), authority.port_u16().unwrap_or(usual_port)),
            tls,
        })
    }

    /// Trusts only the certificates in this PEM text, as for a private authority.
    pub fn trusting(self, pem: &[u8]) -> Result<Self, Error> {
        if self.tls.is_none() {
            return Err(Error::Config("certificates need a wss:// URL".to_owned()));
        }
        let unusable = |cause: &dyn std::fmt::Display| Error::Config(format!("bad certificate: {cause}"));
        let mut roots = RootCertStore::empty();
        for certificate in CertificateDer::pem_slice_iter(pem.strip_prefix(b"\xef\xbb\xbf").unwrap_or(pem)) {
            roots.add(certificate.map_err(|error| unusable(&error))?).map_err(|error| unusable(&error))?;
        }
        if roots.is_empty() {
            return Err(unusable(&"found no BEGIN CERTIFICATE line in ASCII or UTF-8"));
        }
        Ok(Self { tls: Some(tls_config(roots)), ..self })
    }

    /// The host and port.
    pub(crate) fn address(&self) -> &str {
        &self.address
    }

    /// The URL of a route, with `http` in place of `ws`.
    pub(crate) fn http_url(&self, path: &str) -> String {
        format!("{}{path}", self.url.replacen("ws", "http", 1))
    }

    /// What to trust at an `https` URL. A plain endpoint trusts nobody.
    pub(crate) fn tls(&self) -> Arc<ClientConfig> {
        self.tls.clone().unwrap_or_else(|| tls_config(RootCertStore::empty()))
    }

    pub(crate) async fn dial(&self, room: &RoomName) -> Result<Socket, Error> {
        let address = || self.address.clone();
        let failed = |cause: io::Error| Error::Connect { address: address(), cause: Arc::new(cause) };
        let stream = TcpStream::connect(&self.address).await.map_err(failed)?;
        stream.set_nodelay(true).map_err(failed)?;
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BUFFER)
            // Frames wait for a flush, however many there are.
            .write_buffer_size(usize::MAX - 1)
            .max_frame_size(Some(LARGEST_FRAME))
            .max_message_size(Some(LARGEST_FRAME));
        let connector = self.tls.clone().map_or(Connector::Plain, Connector::Rustls);
        let url = format!("{}/v1/rooms/{room}/ws", self.url);
        let handshake = tokio_tungstenite::client_async_tls_with_config(
            url,
            ReadToEnd(stream),
            Some(config),
            Some(connector),
        );
        // Boxed, or the TLS state would stay in the size of every task that ever connects.
        match Box::pin(handshake).await {
            Ok((socket, _)) => Ok(socket),
            Err(tungstenite::Error::Http(response)) => {
                let body = String::from_utf8_lossy(response.body().as_deref().unwrap_or_default());
                let body = body.trim().chars().take(300).collect();
                Err(Error::Handshake { address: address(), status: response.status().as_u16(), body })
            }
            Err(tungstenite::Error::Io(cause)) if is_not_tls(&cause) => Err(failed(io::Error::new(
                cause.kind(),
                "it does not speak TLS there; try ws:// in place of wss://",
            ))),
            Err(tungstenite::Error::Io(cause)) => Err(failed(cause)),
            Err(tungstenite::Error::Protocol(ProtocolError::HttparseError(_))) if self.tls.is_none() => Err(
                failed(io::Error::other("it does not answer in plain HTTP; try wss:// in place of ws://")),
            ),
            Err(other) => Err(failed(io::Error::other(other))),
        }
    }
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.url)
    }
}

fn is_not_tls(error: &io::Error) -> bool {
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref());
    matches!(cause, Some(rustls::Error::InvalidMessage(rustls::InvalidMessage::InvalidContentType)))
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but needs no large C build")]
fn tls_config(roots: RootCertStore) -> Arc<ClientConfig> {
    let config = ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()
        .expect("ring supports the default TLS versions")
        .with_root_certificates(roots)
        .with_no_client_auth();
    Arc::new(config)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_gives_its_address() {
        for (url, shown, address) in [
            ("ws://localhost:7878/", "ws://localhost:7878", "localhost:7878"),
            ("ws://localhost/game/", "ws://localhost/game", "localhost:80"),
            ("http://localhost:7878", "ws://localhost:7878", "localhost:7878"),
            ("https://localhost", "wss://localhost", "localhost:443"),
            ("wss://[::1]", "wss://[::1]", "[::1]:443"),
        ] {
            let endpoint = Endpoint::new(url).unwrap();
            assert_eq!((endpoint.to_string().as_str(), endpoint.address.as_str()), (shown, address));
        }
    }

    #[test]
    fn a_wrong_url_names_its_fault_and_no_secret() {
        for (url, fault) in [
            ("localhost:7878", "must start with"),
            ("ftp://localhost", "must start with"),
            ("ws://", "malformed"),
            ("ws://localhost:99999", "bad port"),
            ("ws://ann:hunter2@localhost", "no user"),
            ("ws://localhost/?token=hunter2", "query"),
            ("ws://localhost/v1/rooms/arena/ws", "a room"),
        ] {
            let message = Endpoint::new(url).unwrap_err().to_string();
            assert!(message.contains(fault) && !message.contains("hunter2"), "{url}: {message}");
        }
    }
}
