//! A mock of a service that issues tokens and publishes its keys.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use data_encoding::BASE64URL_NOPAD;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::{Value, json};

pub(crate) struct SigningKey {
    header: Header,
    key: EncodingKey,
    jwk: Value,
}

pub(crate) struct Issuer {
    pub(crate) url: String,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// With none, a request is left waiting.
    response: Option<String>,
    fetches: usize,
}

impl SigningKey {
    /// Making an RSA key takes seconds, so there is one sample, which protects nothing.
    pub(crate) fn rsa(id: &str) -> Self {
        Self::new(
            id,
            Algorithm::RS256,
            EncodingKey::from_rsa_der(include_bytes!("../../samples/mock-issuer-rsa.der")),
        )
    }

    pub(crate) fn elliptic(id: &str) -> Self {
        let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        // The point is a byte that says that it is not compressed, and then its two coordinates.
        let [x, y] = [1..33, 33..65].map(|part| BASE64URL_NOPAD.encode(&pair.public_key_raw()[part]));
        let jwk = json!({"kty": "EC", "crv": "P-256", "x": x, "y": y});
        Self { jwk, ..Self::new(id, Algorithm::ES256, EncodingKey::from_ec_der(&pair.serialize_der())) }
    }

    pub(crate) fn new(id: &str, algorithm: Algorithm, key: EncodingKey) -> Self {
        let mut header = Header::new(algorithm);
        header.kid = Some(id.into());
        Self { header, jwk: json!(Jwk::from_encoding_key(&key, algorithm).ok()), key }
    }

    pub(crate) fn sign(&self, claims: &Value) -> String {
        jsonwebtoken::encode(&self.header, claims, &self.key).unwrap()
    }

    pub(crate) fn public(&self) -> Value {
        let mut jwk = self.jwk.clone();
        (jwk["kid"], jwk["use"]) = (json!(self.header.kid), "sig".into());
        jwk
    }
}

impl Issuer {
    /// With a certificate and its key, it speaks HTTPS.
    pub(crate) fn start(tls: Option<(&str, &str)>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}/keys", listener.local_addr().unwrap());
        let tls = tls.map(|(certificate, key)| {
            let chain = vec![CertificateDer::from_pem_file(certificate).unwrap()];
            let builder = rustls::ServerConfig::builder_with_provider(provider())
                .with_safe_default_protocol_versions()
                .unwrap()
                .with_no_client_auth();
            Arc::new(builder.with_single_cert(chain, PrivateKeyDer::from_pem_file(key).unwrap()).unwrap())
        });
        let issuer = Self { url, state: Arc::default() };
        let state = issuer.state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                match tls.clone().map(|tls| rustls::ServerConnection::new(tls).unwrap()) {
                    Some(tls) => answer(rustls::StreamOwned::<_, TcpStream>::new(tls, stream), &state),
                    None => answer(stream, &state),
                };
            }
        });
        issuer
    }

    pub(crate) fn publish(&self, keys: &[&SigningKey]) {
        self.answer_with(
            200,
            &json!({"keys": Vec::from_iter(keys.iter().map(|key| key.public()))}).to_string(),
        );
    }

    pub(crate) fn answer_with(&self, status: u16, body: &str) {
        let response = format!("HTTP/1.1 {status} X\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        self.state.lock().unwrap().response = Some(response);
    }

    pub(crate) fn fetches(&self) -> usize {
        self.state.lock().unwrap().fetches
    }
}

fn answer(stream: impl Read + Write, state: &Mutex<State>) -> Option<()> {
    let mut stream = BufReader::new(stream);
    stream.by_ref().lines().map_while(Result::ok).find(String::is_empty)?;
    let response = {
        let mut state = state.lock().unwrap();
        state.fetches += 1;
        state.response.clone()
    };
    match response {
        Some(response) => stream.get_mut().write_all(response.as_bytes()).ok(),
        None => stream.read_to_end(&mut Vec::new()).ok().map(drop),
    }
}

#[allow(deprecated, reason = "it is the provider that the server is built with")]
fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}
