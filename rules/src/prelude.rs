//! Our own scripts, which every instance starts with. They are compiled once, since that takes most of a millisecond.

use std::sync::OnceLock;

use rquickjs::loader::Loader;
use rquickjs::loader::bundle::Bundle;
use rquickjs::{Context, Ctx, Function, Module, Object, Result, Runtime, WriteOptions};

const SCRIPTS: [(&str, &str); 2] =
    [("scorewire:prelude", include_str!("prelude.js")), ("scorewire:globals", include_str!("globals.js"))];

type Bytecode = Vec<(&'static str, &'static [u8])>;

/// Sets the globals up, and returns the function that runs a handler.
pub(crate) fn install<'js>(ctx: &Ctx<'js>, natives: Object<'js>) -> Result<Function<'js>> {
    static COMPILED: OnceLock<Bytecode> = OnceLock::new();
    let compiled = match COMPILED.get() {
        Some(compiled) => compiled,
        None => compile().map(|compiled| COMPILED.get_or_init(|| compiled))?,
    };
    let [prepare, set_globals] = SCRIPTS.map(|(name, _)| {
        let (module, done) = Bundle(&compiled[..]).load(ctx, name, None)?.eval()?;
        done.finish::<()>()?;
        module.get::<_, Function<'js>>("default")
    });
    prepare?.call((natives, set_globals?))
}

fn compile() -> Result<Bytecode> {
    let compile = |ctx: &Ctx<'_>, (name, source): (&'static str, &str)| {
        let options = WriteOptions { strip_source: true, ..WriteOptions::default() };
        Ok((name, &*Module::declare(ctx.clone(), name, source)?.write(options)?.leak()))
    };
    Context::full(&Runtime::new()?)?.with(|ctx| SCRIPTS.into_iter().map(|it| compile(&ctx, it)).collect())
}
