//! The load threads. Each runs its share of the players on a runtime of its own.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow};
use tokio::runtime::Runtime;
use tokio::task::{JoinSet, LocalSet};

use super::meter::Meter;
use super::pacer::Pacer;
use super::player::{self, PlayerResult, ThreadState};
use super::run_state::{Phase, RunState};

/// How many connections may be opening at once. More could overflow the server's accept queue, and the
/// dropped ones would be the simulator's doing.
pub(super) const OPENING: usize = 64;

pub(super) struct LoadThreads {
    state: Arc<RunState>,
    threads: Vec<JoinHandle<(Meter, Vec<PlayerResult>)>>,
}

impl LoadThreads {
    pub(super) fn start(state: &Arc<RunState>) -> Result<Self> {
        let mut started = Self { state: state.clone(), threads: Vec::new() };
        for index in 0..state.plan.settings.threads {
            let (state, (tell, built)) = (state.clone(), mpsc::channel());
            let thread =
                std::thread::Builder::new().name(format!("load-{index}")).spawn(
                    move || match build_runtime() {
                        Ok((runtime, pacer)) => {
                            drop(tell);
                            work(&state, &runtime, pacer, index)
                        }
                        Err(error) => {
                            let _ = tell.send(error);
                            Default::default()
                        }
                    },
                );
            let thread = thread.and_then(|thread| built.recv().map_or(Ok(thread), Err));
            started.threads.push(thread.context("cannot start a load thread")?);
        }
        // Only now, so that no connection takes a descriptor that a thread needs.
        state.connect_permits.add_permits(OPENING);
        Ok(started)
    }

    /// Starts the last phase, and collects what the players measured, in their order.
    pub(super) fn finish(mut self, phase: Phase) -> Result<(Meter, Vec<PlayerResult>)> {
        self.state.phase.send_replace(phase);
        let (mut total, mut results) = (Meter::default(), Vec::new());
        for thread in std::mem::take(&mut self.threads) {
            let (meter, theirs) = thread.join().map_err(|_| anyhow!("a load thread panicked"))?;
            total.absorb(meter);
            results.extend(theirs);
        }
        results.sort_unstable_by_key(|result| result.timing.thread);
        Ok((total, results))
    }
}

impl Drop for LoadThreads {
    fn drop(&mut self) {
        self.state.connect_permits.close();
        self.state.phase.send_replace(Phase::Leave);
    }
}

fn build_runtime() -> std::io::Result<(Runtime, Pacer)> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let pacer = runtime.block_on(async { Pacer::new() })?;
    Ok((runtime, pacer))
}

fn work(state: &Arc<RunState>, runtime: &Runtime, pacer: Pacer, index: usize) -> (Meter, Vec<PlayerResult>) {
    let thread_state = Rc::new(ThreadState { meter: RefCell::default(), pacer });
    let (tasks, settings) = (LocalSet::new(), &state.plan.settings);
    let players = (index..settings.players).step_by(settings.threads).map(|number| {
        let (state, thread_state) = (state.clone(), thread_state.clone());
        async move { player::play(&state, thread_state, number).await }
    });
    let results = tasks.block_on(runtime, async {
        let paced = thread_state.clone();
        tasks.spawn_local(async move { paced.pacer.run().await });
        let mut playing = JoinSet::new();
        players.for_each(|player| drop(playing.spawn_local(player)));
        let mut results = Vec::new();
        while let Some(result) = playing.join_next().await {
            // The panic has been printed. The coordinator would wait for that player for ever.
            results.push(result.unwrap_or_else(|_| std::process::exit(1)));
        }
        results
    });
    (thread_state.meter.take(), results)
}
