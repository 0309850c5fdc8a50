//! Finding a script's imports. They are files of the game's folder, named by their paths within it.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rquickjs::loader::{ImportAttributes, Loader, Resolver};
use rquickjs::module::Declared;
use rquickjs::{Ctx, Module, Result, Runtime};

use crate::json::type_error;

/// Gives the text of a file in the game's folder, or says why it cannot. A path has no `..` and uses `/`.
pub type Sources = Arc<dyn Fn(&str) -> std::result::Result<String, String> + Send + Sync>;

/// The files that have been read, by path.
pub(crate) type Files = BTreeMap<String, String>;

#[derive(Clone)]
struct Imports(Sources);

pub(crate) fn import_from(runtime: &Runtime, sources: Sources) {
    runtime.set_loader(Imports(sources.clone()), Imports(sources));
}

/// The same files, which are also added to `read`.
pub(crate) fn recording(sources: Sources, read: Arc<Mutex<Files>>) -> Sources {
    Arc::new(move |path| sources(path).inspect(|text| drop(read.lock().insert(path.into(), text.clone()))))
}

/// The path that `name` stands for in the file `base`, unless it leaves the folder.
pub(crate) fn resolve(base: &str, name: &str) -> Option<String> {
    let mut parts = Vec::from_iter(base.split('/'));
    parts.pop();
    for part in name.split('/') {
        match part {
            "." => {}
            ".." => drop(parts.pop()?),
            _ if part.is_empty() || part.contains(['\\', ':', '\0']) => return None,
            _ => parts.push(part),
        }
    }
    Some(parts.join("/"))
}

impl Resolver for Imports {
    fn resolve<'js>(
        &mut self,
        ctx: &Ctx<'js>,
        base: &str,
        name: &str,
        _: Option<ImportAttributes<'js>>,
    ) -> Result<String> {
        if name == crate::TEST_MODULE {
            return Ok(name.into());
        }
        let is_relative = name.starts_with("./") || name.starts_with("../");
        resolve(base, name).filter(|_| is_relative).ok_or_else(|| {
            let rule = "only files of the game's folder can be, by a path such as \"./deck.js\"";
            type_error(ctx, &format!("{name:?} cannot be imported in {base}: {rule}"))
        })
    }
}

impl Loader for Imports {
    fn load<'js>(
        &mut self,
        ctx: &Ctx<'js>,
        name: &str,
        _: Option<ImportAttributes<'js>>,
    ) -> Result<Module<'js, Declared>> {
        declare(ctx, &self.0, name)
    }
}

pub(crate) fn declare<'js>(ctx: &Ctx<'js>, sources: &Sources, path: &str) -> Result<Module<'js, Declared>> {
    let is_json = path.ends_with(".json");
    if !is_json && !path.ends_with(".js") && !path.ends_with(".mjs") && path != crate::TEST_MODULE {
        return Err(type_error(ctx, &format!("the name of {path:?} must end in .js, .mjs or .json")));
    }
    let text = sources(path).map_err(|cause| type_error(ctx, &cause))?;
    let text = text.trim_start_matches('\u{feff}');
    let source = if is_json {
        format!("export default JSON.parse({})", serde_json::Value::from(text))
    } else {
        text.into()
    };
    Module::declare(ctx.clone(), path, source)
}
