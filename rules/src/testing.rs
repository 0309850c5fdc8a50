//! Runs a game's test file. `testing.js` is the module that it imports, and a driver stands behind that.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rquickjs::{Ctx, Function, Module, Object, Value};

use crate::failure::Failure;
use crate::json::{self, Bounds, Nulls, type_error};
use crate::modules::{self, Sources};
use crate::{TEST_MODULE, budget, engine};

const MEMORY_BYTES: usize = 512 << 20;
/// For one test, with all the rules that it runs.
const TEST_TIME: Duration = Duration::from_secs(60);

/// The game that tests play.
pub trait TestDriver: Send + 'static {
    /// Starts a game with no rooms.
    fn start(&mut self);

    /// Does what `testing.js` asks. Both are JSON, and an error is thrown to the test.
    fn command(&mut self, command: &str) -> Result<String, String>;

    /// Takes the outcome of the test that has just run.
    fn finish(&mut self, name: &str, outcome: Result<(), Failure>);
}

/// Runs each test in the file at `path`. The thread needs a stack of [`crate::STACK_BYTES`].
pub fn run_tests(path: &str, sources: Sources, driver: &Arc<Mutex<impl TestDriver>>) -> Result<(), Failure> {
    let sources: Sources = Arc::new(move |path| match path {
        TEST_MODULE => Ok(include_str!("testing.js").into()),
        _ => sources(path),
    });
    let context = engine::new_context(sources.clone(), MEMORY_BYTES)?;
    context.with(|ctx| run_file(&ctx, path, &sources, driver).map_err(|error| Failure::caught(&ctx, error)))
}

fn run_file<'js>(
    ctx: &Ctx<'js>,
    path: &str,
    sources: &Sources,
    driver: &Arc<Mutex<impl TestDriver>>,
) -> rquickjs::Result<()> {
    let commanded = driver.clone();
    let command = move |ctx: Ctx<'js>, command: Value<'js>| {
        let answer =
            commanded.lock().command(&json::write(&command, Bounds::REQUEST, || "a request".into())?);
        json::parse(&ctx, &answer.map_err(|cause| type_error(&ctx, &cause))?, Nulls::Kept)
    };
    let load = || {
        let kit: Object<'js> = Module::import(ctx, TEST_MODULE)?.finish()?;
        let tests: Function<'js> =
            kit.get::<_, Function<'js>>("drive")?.call((Function::new(ctx.clone(), command)?,))?;
        engine::evaluate(modules::declare(ctx, sources, path)?)?;
        tests.call::<_, Vec<Object<'js>>>(())
    };
    for test in budget::within(TEST_TIME, load).0? {
        driver.lock().start();
        let run = || match test.get::<_, Function<'js>>("run")?.call::<_, Value<'js>>(())?.into_promise() {
            Some(promise) => promise.finish::<Value<'js>>().map(drop),
            None => Ok(()),
        };
        let outcome = budget::within(TEST_TIME, run).0.map_err(|error| Failure::caught(ctx, error));
        driver.lock().finish(&test.get::<_, String>("name")?, outcome);
    }
    Ok(())
}
