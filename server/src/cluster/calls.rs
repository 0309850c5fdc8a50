//! Calls between nodes, for matchmaking and for submissions. Each is one HTTP request, which carries proof that its sender has the secret.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use async_trait::async_trait;
use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderName, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use bytes::Bytes;
use foldhash::fast::RandomState;
use futures_util::future::OptionFuture;
use hashbrown::HashMap;
use http_body_util::BodyExt;
use hyper::client::conn::http1::SendRequest;
use parking_lot::Mutex;
use scorewire_protocol::{Error, ErrorCode, RoomName};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout};

use super::dial;
use crate::matchmaking::Matchmaking;
use crate::matchmaking::calls::{Call, Cluster, NodeId, Reply};
use crate::node::Node;
use crate::room::submissions::Delivery;
use crate::rules::courier::Route;
use crate::rules::inbox;
use crate::storage::node_lease::NodeLease;
use crate::storage::redis::Redis;
use crate::storage::redis::nodes::{Contact, Member};
use crate::transport::http::{Refusal, WholeBody};

const PATH: &str = "/v1/cluster/matchmaking";
const SUBMISSIONS: &str = "/v1/cluster/submissions";
const SEAL: HeaderName = HeaderName::from_static("scorewire-seal");
/// The most calls of one kind that are under way to one node.
const CONNECTIONS: usize = 64;
/// Longer than a matchmaker keeps a request waiting.
const TIMEOUT: Duration = Duration::from_secs(20);
/// For how long a type's matchmaker is not looked up again.
const KNOWN_FOR: Duration = Duration::from_secs(1);

pub(crate) struct Calls {
    redis: Arc<Redis>,
    seal: String,
    reuse: Duration,
    pools: Mutex<HashMap<NodeId, Arc<Pool>, RandomState>>,
    /// The node of each type's matchmaker, and when Redis said so.
    matchmakers: Mutex<HashMap<String, (NodeId, Instant), RandomState>>,
}

/// The connections to one node.
struct Pool {
    contact: Contact,
    idle: Mutex<Vec<(SendRequest<Body>, Instant)>>,
    /// An ask waits for changes, so they must not take turns with each other.
    asks: Semaphore,
    changes: Semaphore,
    deliveries: Semaphore,
}

impl Calls {
    pub(crate) fn new(node: &Node, redis: Arc<Redis>) -> Option<Arc<Self>> {
        let (seal, reuse) = (node.secret().ok()?.seal(PATH), dial::reuse_time(&node.config));
        Some(Arc::new(Self { redis, seal, reuse, pools: Mutex::default(), matchmakers: Mutex::default() }))
    }

    async fn pool_of(&self, node: &NodeId) -> anyhow::Result<Arc<Pool>> {
        if let Some(Member { contact, .. }) = self.redis.nodes.find_known(node) {
            let mut pools = self.pools.lock();
            if pools.get(node).is_none_or(|pool| pool.contact != contact) {
                pools.retain(|other, _| self.redis.nodes.find_known(other).is_some());
                pools.insert(node.clone(), Pool::new(contact));
            }
            return Ok(pools[node].clone());
        }
        // It may have joined within the last second.
        let found = self.redis.nodes.ask().await?.into_iter().find(|member| *member.id == **node);
        let pool = Pool::new(found.context("it has left the cluster")?.contact);
        Ok(self.pools.lock().entry(node.clone()).or_insert(pool).clone())
    }

    /// Posts `call` to a node, as one of the calls that `turns` limits. The outer error is why no answer came.
    async fn post<T: DeserializeOwned>(
        &self,
        node: &NodeId,
        (path, call): (&str, &impl Serialize),
        turns: impl FnOnce(&Pool) -> Option<&Semaphore>,
    ) -> Result<Result<T, Error>, String> {
        tokio::select! {
            sent = timeout(TIMEOUT, self.send(node, path, call, turns)) => match sent {
                Ok(sent) => sent.map_err(|error| format!("{error:#}")),
                Err(_) => Err("it took too long".into()),
            },
            () = self.redis.nodes.departure_of(node) => Err("it has left the cluster".into()),
        }
    }

    async fn send<T: DeserializeOwned>(
        &self,
        node: &NodeId,
        path: &str,
        call: &impl Serialize,
        turns: impl FnOnce(&Pool) -> Option<&Semaphore>,
    ) -> anyhow::Result<Result<T, Error>> {
        let pool = self.pool_of(node).await?;
        let _turn = OptionFuture::from(turns(&pool).map(Semaphore::acquire)).await.transpose()?;
        let request = Request::post(path).header(header::HOST, "node").header(SEAL, &self.seal);
        let request = request.body(Body::from(serde_json::to_vec(call)?))?;
        let mut sender = pool.connect(self.reuse).await?;
        let (parts, body) = sender.send_request(request).await?.into_parts();
        let body: Bytes = body.collect().await?.to_bytes();
        pool.idle.lock().push((sender, Instant::now()));
        let status = parts.status;
        ensure!(
            status == StatusCode::OK,
            "it answered {status}; every node needs --game and the same secret"
        );
        Ok(serde_json::from_slice(&body)?)
    }
}

impl Pool {
    fn new(contact: Contact) -> Arc<Self> {
        let [asks, changes, deliveries] = [CONNECTIONS; 3].map(Semaphore::new);
        Arc::new(Self { contact, idle: Mutex::default(), asks, changes, deliveries })
    }

    async fn connect(&self, reuse: Duration) -> anyhow::Result<SendRequest<Body>> {
        loop {
            let last = {
                let mut idle = self.idle.lock();
                let stale = idle.partition_point(|(_, used)| used.elapsed() >= reuse);
                idle.drain(..stale);
                idle.pop()
            };
            let Some((mut sender, _)) = last else { return dial::dial(&self.contact).await };
            if sender.ready().await.is_ok() {
                return Ok(sender);
            }
        }
    }
}

#[async_trait]
impl Cluster for Calls {
    fn node_lease(&self) -> Option<Arc<NodeLease>> {
        self.redis.nodes.node_lease()
    }

    fn others(&self) -> Vec<NodeId> {
        let this = self.node_lease();
        let is_other =
            |it: &Member| it.contact.address.is_some() && this.as_ref().is_some_and(|this| this.id != it.id);
        self.redis.nodes.known().into_iter().filter(is_other).map(|member| member.id.into()).collect()
    }

    async fn matchmaker_of(&self, kind: &str) -> Result<Option<NodeId>, Error> {
        let this = self.node_lease().ok_or_else(crate::storage::unhealthy)?;
        let known = self.matchmakers.lock().get(kind).cloned();
        let node = match known.filter(|(_, since)| since.elapsed() < KNOWN_FOR) {
            Some((node, _)) => node,
            None => {
                let (asked, placed) = (Instant::now(), self.redis.place_matchmaker(kind).await);
                let node: NodeId =
                    placed.map_err(|error| error.error())?.map_or(this.id.clone(), |it| it.id).into();
                self.matchmakers.lock().insert(kind.into(), (node.clone(), asked));
                node
            }
        };
        Ok((*node != this.id).then_some(node))
    }

    async fn owner_of(&self, room: &RoomName) -> Result<Option<NodeId>, Error> {
        let owner = self.redis.place(room, true).await.map_err(|error| error.error())?;
        Ok(owner.map(|member| member.id.into()))
    }

    async fn call(&self, node: &NodeId, call: &Call) -> Result<Reply, Error> {
        let posted = self.post(node, (PATH, call), |pool| match call {
            Call::Ask { .. } => Some(&pool.asks),
            Call::Change { .. } => Some(&pool.changes),
            Call::Follow { .. } => None,
        });
        // Only a follower's error goes to the log and to no client.
        let is_logged = matches!(call, Call::Follow { .. });
        posted.await.map_err(|cause| no_answer(if is_logged { &cause } else { "try again" }))?
    }
}

#[async_trait]
impl Route for Calls {
    async fn deliver(&self, delivery: &Delivery) -> Result<bool, Error> {
        let Some(node) = self.owner_of(&delivery.target).await? else { return Ok(false) };
        let posted = self.post(&node, (SUBMISSIONS, delivery), |pool| Some(&pool.deliveries)).await;
        posted.map_err(|cause| no_answer(&cause))?.map(|()| true)
    }
}

fn no_answer(cause: &str) -> Error {
    ErrorCode::Unavailable.because(format!("another node did not answer: {cause}"))
}

/// Where other nodes' calls come in.
pub(crate) fn route(matchmaking: Arc<Matchmaking>) -> Router<Arc<Node>> {
    let for_matches = async move |State(node): State<Arc<Node>>, request| {
        Ok::<_, Refusal>(json_of(&matchmaking.answer(read(&node, request).await?).await))
    };
    let for_submissions = async |State(node): State<Arc<Node>>, request| {
        Ok::<_, Refusal>(json_of(&inbox::receive(&node, read(&node, request).await?).await))
    };
    Router::new().route(PATH, post(for_matches)).route(SUBMISSIONS, post(for_submissions))
}

async fn read<T: DeserializeOwned>(node: &Node, request: Request) -> Result<T, Refusal> {
    let seal = request.headers().get(SEAL).map_or(&[][..], |seal| seal.as_bytes());
    if !node.secret()?.has_sealed(PATH, seal) {
        return Err(ErrorCode::Forbidden.because("this route is for the cluster's own nodes").into());
    }
    let WholeBody(body) = WholeBody::read(request.into_body()).await?;
    Ok(serde_json::from_slice(&body).map_err(|error| ErrorCode::BadRequest.because(error.to_string()))?)
}

fn json_of(answer: &impl Serialize) -> Response {
    serde_json::to_vec(answer).expect("an answer is valid JSON").into_response()
}
