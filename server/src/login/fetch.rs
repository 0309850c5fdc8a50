//! Getting one small document over HTTPS, within limits of time and size. Redirects are not followed.

use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use axum::http::{Request, StatusCode, Uri, header};
use bytes::Bytes;
use http_body_util::{BodyExt, Empty, Limited};
use hyper_rustls::HttpsConnectorBuilder;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::Connect;
use hyper_util::rt::TokioExecutor;
use tokio::task::spawn_blocking;

const TIMEOUT: Duration = Duration::from_secs(5);
const MOST_BYTES: usize = 256 << 10;

pub(super) async fn get(url: &Uri) -> anyhow::Result<Bytes> {
    let client = Client::builder(TokioExecutor::new());
    let fetching = async {
        if url.scheme_str() == Some("http") {
            return get_with(client.build_http(), url).await;
        }
        let roots = || HttpsConnectorBuilder::new().with_provider_and_native_roots(crate::tls::provider());
        let connector = spawn_blocking(roots).await?.context("cannot read the system's certificates")?;
        get_with(client.build(connector.https_only().enable_http1().build()), url).await
    };
    tokio::time::timeout(TIMEOUT, fetching).await.context("no whole answer within 5 seconds")?
}

async fn get_with<C>(client: Client<C, Empty<Bytes>>, url: &Uri) -> anyhow::Result<Bytes>
where
    C: Connect + Clone + Send + Sync + 'static,
{
    let request =
        Request::get(url).header(header::USER_AGENT, "scorewire").header(header::ACCEPT, "application/json");
    let response = client.request(request.body(Empty::new())?).await?;
    ensure!(response.status() == StatusCode::OK, "the answer is {}", response.status());
    let body = Limited::new(response.into_body(), MOST_BYTES).collect().await;
    Ok(body.map_err(|error| anyhow!("cannot read an answer of up to 256 KiB: {error}"))?.to_bytes())
}
