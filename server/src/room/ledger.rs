//! What a room remembers of its clients, so that a repeated write counts once.
//!
//! A client's writes have rising ids, so its last id says which were taken. Only refusals are kept one by
//! one. Locks are taken in this order: the room's gate, the clients, one client's state, the unsaved changes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use parking_lot::{Mutex, MutexGuard};
use scorewire_protocol::{Error, ErrorCode, limits};
use tokio::sync::Notify;

use crate::bell::{Bell, Ending};
use crate::storage::{ClientKey, Commit, Failure, StoredClient};

/// How often `sweep` is called.
pub(crate) const SWEEP: Duration = Duration::from_secs(600);
/// A day, and enough more that a stored `last_seen`, which may be a sweep behind, never cuts the day short.
const MEMORY: Duration = Duration::from_secs(25 * 3600);

type Scope = HashMap<Arc<str>, Arc<Client>, RandomState>;

pub(crate) struct Ledger {
    clients: Mutex<Clients>,
    /// `None` where nothing is stored.
    unsaved: Option<Arc<Unsaved>>,
}

#[derive(Default)]
struct Clients {
    by_scope: HashMap<Arc<str>, Scope, RandomState>,
    /// The clients, and the idempotency keys: a flood of either must not lock the other out.
    counts: [usize; 2],
}

struct Unsaved {
    changes: Mutex<Changes>,
    keeper: Arc<Notify>,
}

#[derive(Default)]
struct Changes {
    changed: Vec<Arc<Client>>,
    forgotten_clients: Vec<ClientKey>,
    forgotten_failures: Vec<(ClientKey, u64)>,
}

struct Client {
    key: ClientKey,
    incarnation: String,
    body: Option<String>,
    unsaved: Option<Arc<Unsaved>>,
    state: Mutex<State>,
}

struct State {
    last_id: u64,
    last_seen: SystemTime,
    /// The refusals among the remembered ids, oldest first.
    failures: VecDeque<(u64, Error)>,
    /// The refusals up to this id have been given to a commit.
    saved_id: u64,
    /// It is on the list of changed clients.
    listed: bool,
    forgotten: bool,
    /// How many sessions speak as this client, and the socket among them.
    sessions: usize,
    socket: Option<Arc<Bell>>,
}

/// What a session shows to speak as a client.
pub(crate) struct Introduction {
    pub(crate) key: ClientKey,
    /// For an idempotency key, the digest of its body.
    pub(crate) body: Option<String>,
    /// For a socket, its bell. It replaces any older socket of the same client.
    pub(crate) socket: Option<Arc<Bell>>,
    /// Whether the client is stored. A viewer's is not, since it can never write.
    pub(crate) lasting: bool,
    /// The most clients in this scope. Past it, the one that was seen longest ago is forgotten.
    pub(crate) scope_limit: usize,
    /// The most clients, and the most keys, in the room. Past it, new ones are refused.
    pub(crate) room_limit: usize,
}

/// A session's right to speak as a client, until dropped.
pub(crate) struct Voice(Arc<Client>);

/// A client, locked for one batch.
pub(crate) struct Speaking<'a> {
    client: &'a Arc<Client>,
    state: MutexGuard<'a, State>,
}

impl Ledger {
    /// `keeper` is told of changes that need a commit, where the room is stored.
    pub(super) fn new(keeper: Option<Arc<Notify>>) -> Self {
        let unsaved = keeper.map(|keeper| Arc::new(Unsaved { changes: Mutex::default(), keeper }));
        Self { clients: Mutex::default(), unsaved }
    }

    pub(super) fn restore(&self, stored: Vec<StoredClient>, mut failures: Vec<Failure>) {
        let mut clients = self.clients.lock();
        for client in stored {
            clients.insert(Client::new(client, self.unsaved.clone()));
        }
        failures.sort_unstable_by_key(|failure| failure.id);
        for Failure { client, id, error } in failures {
            if let Some(client) = clients.find(&client) {
                client.state.lock().failures.push_back((id, error));
            }
        }
    }

    /// Finds a client, or starts remembering it. Call it with the gate held.
    pub(super) fn introduce(&self, who: Introduction) -> Result<Voice, Error> {
        let mut clients = self.clients.lock();
        let client = match clients.find(&who.key) {
            Some(client) if client.body == who.body => client.clone(),
            Some(_) => {
                return Err(ErrorCode::Conflict.because("this Idempotency-Key was used with another body"));
            }
            None => {
                clients.make_room_for(&who)?;
                clients.insert(Client::new(
                    newcomer(who.key, who.body),
                    self.unsaved.clone().filter(|_| who.lasting),
                ))
            }
        };
        let mut speaking = client.lock();
        speaking.state.sessions += 1;
        // The older socket checks its bell under this same lock, so it runs no write after this. It may be
        // the newcomer, whose `hello` was held up until its client had given up on it.
        let present = speaking.state.socket.take().filter(|bell| bell.ending().is_none());
        let mut sockets = [present, who.socket];
        sockets.sort_by_key(|bell| bell.as_ref().map(|bell| bell.serial));
        let [older, newer] = sockets;
        older.inspect(|older| older.end(Ending::REPLACED));
        speaking.state.socket = newer;
        speaking.seen();
        drop(speaking);
        Ok(Voice(client))
    }

    /// Forgets the clients that were last seen too long before `now`, and notes that the connected ones are seen.
    pub(crate) fn sweep(&self, now: SystemTime) {
        let Clients { by_scope, counts } = &mut *self.clients.lock();
        by_scope.retain(|_, scope| {
            scope.retain(|_, client| {
                let mut speaking = client.lock();
                if speaking.state.sessions > 0 {
                    speaking.seen();
                } else if now.duration_since(speaking.state.last_seen).is_ok_and(|age| age > MEMORY) {
                    speaking.forget();
                    counts[kind_of(&client.body)] -= 1;
                }
                !speaking.state.forgotten
            });
            scope.shrink_to_fit();
            !scope.is_empty()
        });
        by_scope.shrink_to_fit();
    }

    /// Moves what has changed into `commit`. Call it with the gate held alone.
    pub(super) fn take_changes(&self, commit: &mut Commit) {
        let Some(unsaved) = &self.unsaved else { return };
        let changes = std::mem::take(&mut *unsaved.changes.lock());
        (commit.forgotten_clients, commit.forgotten_failures) =
            (changes.forgotten_clients, changes.forgotten_failures);
        for client in changes.changed {
            client.lock().save(commit);
        }
    }
}

impl Clients {
    fn find(&self, key: &ClientKey) -> Option<&Arc<Client>> {
        self.by_scope.get(&key.scope)?.get(&key.name)
    }

    fn insert(&mut self, client: Arc<Client>) -> Arc<Client> {
        let ClientKey { scope, name } = client.key.clone();
        self.counts[kind_of(&client.body)] += 1;
        self.by_scope.entry(scope).or_default().insert(name, client.clone());
        client
    }

    fn make_room_for(&mut self, who: &Introduction) -> Result<(), Error> {
        if self.counts[kind_of(&who.body)] >= who.room_limit {
            let kind = ["clients", "idempotency keys"][kind_of(&who.body)];
            let message = format!("this room remembers {} {kind} already (--max-clients)", who.room_limit);
            return Err(ErrorCode::RateLimited.because(message));
        }
        if let Some(scope) =
            self.by_scope.get_mut(&who.key.scope).filter(|scope| scope.len() >= who.scope_limit)
        {
            let last_seen = |client: &Arc<Client>| {
                let state = client.state.lock();
                (state.sessions == 0).then(|| (state.last_seen, client.key.name.clone()))
            };
            let oldest = scope.values().filter_map(last_seen).min().and_then(|(_, name)| scope.remove(&name));
            let oldest = oldest
                .ok_or_else(|| ErrorCode::RateLimited.because("all of this subject's clients are in use"))?;
            oldest.lock().forget();
            self.counts[kind_of(&oldest.body)] -= 1;
        }
        Ok(())
    }
}

fn kind_of(body: &Option<String>) -> usize {
    body.is_some().into()
}

fn newcomer(key: ClientKey, body: Option<String>) -> StoredClient {
    StoredClient { key, incarnation: crate::unique::name(), last_id: 0, last_seen: 0, body }
}

impl Client {
    fn new(stored: StoredClient, unsaved: Option<Arc<Unsaved>>) -> Arc<Self> {
        let StoredClient { key, incarnation, last_id, last_seen, body } = stored;
        let state = State {
            last_id,
            last_seen: UNIX_EPOCH.checked_add(Duration::from_millis(last_seen)).unwrap_or(UNIX_EPOCH),
            failures: VecDeque::new(),
            saved_id: last_id,
            listed: false,
            forgotten: false,
            sessions: 0,
            socket: None,
        };
        Arc::new(Self { key, incarnation, body, unsaved, state: Mutex::new(state) })
    }

    #[inline]
    fn lock(self: &Arc<Self>) -> Speaking<'_> {
        Speaking { client: self, state: self.state.lock() }
    }
}

impl Voice {
    /// A client that only this session knows.
    pub(crate) fn unremembered(name: String) -> Self {
        let client = Client::new(newcomer(ClientKey { scope: "".into(), name: name.into() }, None), None);
        client.state.lock().sessions = 1;
        Self(client)
    }

    pub(crate) fn name(&self) -> &str {
        &self.0.key.name
    }

    pub(crate) fn incarnation(&self) -> &str {
        &self.0.incarnation
    }

    /// Locks the client. Hold the gate first, so that a write and its id land in the same commit.
    #[inline]
    pub(crate) fn speak(&self) -> Speaking<'_> {
        self.0.lock()
    }
}

impl Drop for Voice {
    fn drop(&mut self) {
        let mut speaking = self.speak();
        speaking.state.sessions -= 1;
        if speaking.state.sessions == 0 {
            speaking.state.socket = None;
        }
        // The stored time may be behind by a sweep, so a short visit needs no commit of its own.
        if speaking.state.last_seen.elapsed().is_ok_and(|age| age > Duration::from_secs(1)) {
            speaking.seen();
        }
    }
}

impl Speaking<'_> {
    pub(crate) fn last_id(&self) -> u64 {
        self.state.last_id
    }

    /// Whether the write with this id has been applied before. One that was refused is refused again.
    #[inline]
    pub(crate) fn is_repeat(&self, id: u64) -> Result<bool, Error> {
        let State { last_id, failures, .. } = &*self.state;
        if id == 0 {
            return Err(ErrorCode::BadRequest.because("a client's write needs an \"id\" of 1 or more"));
        }
        if id > *last_id {
            return Ok(false);
        }
        if last_id - id >= limits::REMEMBERED_IDS {
            return Err(
                ErrorCode::Expired.because(format!("id {id} is too far below the last one, {last_id}"))
            );
        }
        failures
            .binary_search_by_key(&id, |(failed, _)| *failed)
            .map_or(Ok(true), |at| Err(failures[at].1.clone()))
    }

    /// Takes note that the write with this new id has run, and how it was refused if it was.
    #[inline]
    pub(crate) fn took(&mut self, id: u64, refusal: Option<&Error>) {
        self.state.last_id = id;
        self.state.failures.extend(refusal.map(|error| (id, error.clone())));
        while let Some((old, _)) =
            self.state.failures.pop_front_if(|(old, _)| id - *old >= limits::REMEMBERED_IDS)
        {
            self.unsave_failure(old);
        }
        self.changed();
    }

    fn seen(&mut self) {
        self.state.last_seen = SystemTime::now();
        self.changed();
    }

    #[inline]
    fn changed(&mut self) {
        if let Some(unsaved) = &self.client.unsaved
            && !std::mem::replace(&mut self.state.listed, true)
        {
            unsaved.changes.lock().changed.push(self.client.clone());
            unsaved.keeper.notify_one();
        }
    }

    fn unsave_failure(&self, id: u64) {
        if let Some(unsaved) = self.client.unsaved.as_ref().filter(|_| id <= self.state.saved_id) {
            unsaved.changes.lock().forgotten_failures.push((self.client.key.clone(), id));
        }
    }

    fn forget(&mut self) {
        self.state.forgotten = true;
        let Some(unsaved) = &self.client.unsaved else { return };
        // Under one lock, so that no commit takes the refusals and leaves the client.
        let (key, mut changes) = (&self.client.key, unsaved.changes.lock());
        changes.forgotten_failures.extend(self.state.failures.iter().map(|(id, _)| (key.clone(), *id)));
        changes.forgotten_clients.push(key.clone());
        unsaved.keeper.notify_one();
    }

    fn save(&mut self, commit: &mut Commit) {
        let (Client { key, incarnation, body, .. }, state) = (&**self.client, &mut *self.state);
        state.listed = false;
        if state.forgotten {
            return;
        }
        let new_failures = state.failures.iter().rev().take_while(|(id, _)| *id > state.saved_id);
        let failure =
            |(id, error): &(u64, Error)| Failure { client: key.clone(), id: *id, error: error.clone() };
        commit.put.failures.extend(new_failures.map(failure));
        commit.put.clients.push(StoredClient {
            key: key.clone(),
            incarnation: incarnation.clone(),
            last_id: state.last_id,
            last_seen: state.last_seen.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64,
            body: body.clone(),
        });
        state.saved_id = state.last_id;
    }
}

impl Drop for Ledger {
    fn drop(&mut self) {
        // A changed client and the list that it is on refer to each other.
        if let Some(unsaved) = &self.unsaved {
            unsaved.changes.lock().changed.clear();
        }
    }
}
