//! The load threads. Each runs its share of the players on a runtime of its own.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow};
use tokio::runtime::Runtime;
use tokio::task::{JoinSet, LocalSet};

use super::meter::Meter;
use super::metronome::Metronome;
use super::player::{self, Account};
use super::stage::{Cue, Stage};

/// How many connections may be opening at once. More could overflow the server's accept queue, and the
/// dropped ones would be the simulator's doing.
const OPENING: usize = 64;

/// What the players of one thread share.
pub(super) struct Desk {
    pub(super) meter: RefCell<Meter>,
    pub(super) metronome: Metronome,
}

pub(super) struct Crew {
    stage: Arc<Stage>,
    threads: Vec<JoinHandle<(Meter, Vec<Account>)>>,
}

impl Crew {
    pub(super) fn start(stage: &Arc<Stage>) -> Result<Self> {
        let mut crew = Self { stage: stage.clone(), threads: Vec::new() };
        for index in 0..stage.plan.settings.threads {
            let (stage, (tell, equipped)) = (stage.clone(), mpsc::channel());
            let thread =
                std::thread::Builder::new().name(format!("load-{index}")).spawn(move || match equip() {
                    Ok((runtime, metronome)) => {
                        drop(tell);
                        work(&stage, &runtime, metronome, index)
                    }
                    Err(error) => {
                        let _ = tell.send(error);
                        Default::default()
                    }
                });
            let thread = thread.and_then(|thread| equipped.recv().map_or(Ok(thread), Err));
            crew.threads.push(thread.context("cannot start a load thread")?);
        }
        // Only now, so that no connection takes a descriptor that a thread needs.
        stage.door.add_permits(OPENING);
        Ok(crew)
    }

    /// Gives the last cue, and collects what the players measured, in their order.
    pub(super) fn finish(mut self, cue: Cue) -> Result<(Meter, Vec<Account>)> {
        self.stage.cues.send_replace(cue);
        let (mut total, mut accounts) = (Meter::default(), Vec::new());
        for thread in std::mem::take(&mut self.threads) {
            let (meter, theirs) = thread.join().map_err(|_| anyhow!("a load thread panicked"))?;
            total.absorb(meter);
            accounts.extend(theirs);
        }
        accounts.sort_unstable_by_key(|account| account.timing.thread);
        Ok((total, accounts))
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.stage.door.close();
        self.stage.cues.send_replace(Cue::Leave);
    }
}

fn equip() -> std::io::Result<(Runtime, Metronome)> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let metronome = runtime.block_on(async { Metronome::new() })?;
    Ok((runtime, metronome))
}

fn work(stage: &Arc<Stage>, runtime: &Runtime, metronome: Metronome, index: usize) -> (Meter, Vec<Account>) {
    let desk = Rc::new(Desk { meter: RefCell::default(), metronome });
    let (tasks, settings) = (LocalSet::new(), &stage.plan.settings);
    let players = (index..settings.players).step_by(settings.threads).map(|number| {
        let (stage, desk) = (stage.clone(), desk.clone());
        async move { player::play(&stage, desk, number).await }
    });
    let accounts = tasks.block_on(runtime, async {
        let timekeeper = desk.clone();
        tasks.spawn_local(async move { timekeeper.metronome.run().await });
        let mut playing = JoinSet::new();
        players.for_each(|player| drop(playing.spawn_local(player)));
        let mut accounts = Vec::new();
        while let Some(account) = playing.join_next().await {
            // The panic has been printed. The conductor would wait for that player for ever.
            accounts.push(account.unwrap_or_else(|_| std::process::exit(1)));
        }
        accounts
    });
    (desk.meter.take(), accounts)
}
