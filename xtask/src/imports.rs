//! Which modules of a crate use which others, read from its source.
//!
//! A name is followed through re-exports to the module that defines it. Paths in expressions and in macro calls
//! count as much as `use` lines do. Code that only tests compile is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::Result;
use proc_macro2::{Spacing, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Attribute, Item, UseTree};

use crate::workspace::{parse, path_of};

/// A path, one segment after another. That of a module starts below the crate's root.
pub(crate) type Segments = Vec<String>;

/// How many re-exports are followed before a name is taken for another crate's.
const LONGEST_CHAIN: usize = 8;

pub(crate) struct Module {
    pub(crate) file: PathBuf,
    pub(crate) is_documented: bool,
    /// What each of its `use` lines brings into scope.
    bindings: BTreeMap<String, Segments>,
    /// The modules of which it imports every name.
    globs: Vec<Segments>,
    /// Every path that it spells.
    paths: Vec<Segments>,
}

#[derive(Default)]
pub(crate) struct Crate {
    pub(crate) modules: BTreeMap<Segments, Module>,
}

impl Crate {
    /// Reads the crate whose `lib.rs` or `main.rs` this is.
    pub(crate) fn read(root: &Path) -> Result<Self> {
        let mut found = Self::default();
        found.read_module(Segments::new(), root.into(), &root.with_file_name(""))?;
        Ok(found)
    }

    fn read_module(&mut self, name: Segments, file: PathBuf, folder: &Path) -> Result<()> {
        let source = parse(&file)?;
        let is_documented = source.attrs.iter().any(|attribute| attribute.path().is_ident("doc"));
        let mut module =
            Module { file, is_documented, bindings: BTreeMap::new(), globs: Vec::new(), paths: Vec::new() };
        for item in &source.items {
            match item {
                Item::Mod(child) if is_for_tests(&child.attrs) => {}
                Item::Mod(child) if child.content.is_none() => {
                    let folder = folder.join(child.ident.to_string());
                    let file = if path_of(folder.join("mod.rs")).exists() {
                        folder.join("mod.rs")
                    } else {
                        folder.with_extension("rs")
                    };
                    self.read_module([&name[..], &[child.ident.to_string()]].concat(), file, &folder)?;
                }
                Item::Use(line) if is_for_tests(&line.attrs) => {}
                Item::Use(line) => module.add_use(&line.tree, Segments::new()),
                Item::Fn(function) if is_for_tests(&function.attrs) => {}
                other => module.add_paths(other.to_token_stream(), &Segments::new()),
            }
        }
        self.modules.insert(name, module);
        Ok(())
    }

    /// The other modules that `name` uses.
    pub(crate) fn imports_of(&self, name: &Segments) -> BTreeSet<Segments> {
        let paths = self.modules[name].paths.iter();
        paths.filter_map(|path| self.resolve(name, path, LONGEST_CHAIN)).filter(|used| used != name).collect()
    }

    /// Whether `name` imports every name of another module of this crate. Such names cannot be followed.
    pub(crate) fn has_inner_glob(&self, name: &Segments) -> bool {
        self.modules[name].globs.iter().any(|path| self.resolve(name, path, LONGEST_CHAIN).is_some())
    }

    /// The module that defines what `path` means in the module `from`, if it is in this crate.
    fn resolve(&self, from: &Segments, path: &[String], steps: usize) -> Option<Segments> {
        let mut module = from.clone();
        for (at, segment) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(segment)].concat();
            match segment.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.modules.contains_key(&child) => module = child,
                _ if let Some(bound) = self.modules[&module].bindings.get(segment) => {
                    return self.resolve(&module, &[bound, &path[at + 1..]].concat(), steps.checked_sub(1)?);
                }
                _ => return (at > 0).then_some(module),
            }
        }
        Some(module)
    }
}

impl Module {
    fn add_use(&mut self, tree: &UseTree, mut path: Segments) {
        let (last, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_use(&step.tree, path);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.add_use(tree, path.clone()));
            }
            UseTree::Glob(_) => {
                self.globs.push(path.clone());
                return self.paths.push(path);
            }
            UseTree::Name(leaf) => (&leaf.ident, None),
            UseTree::Rename(leaf) => (&leaf.ident, Some(leaf.rename.to_string())),
        };
        path.extend((last != "self").then(|| last.to_string()));
        self.bindings.extend(name.or_else(|| path.last().cloned()).map(|name| (name, path.clone())));
        self.paths.push(path);
    }

    /// Finds each run of names that `::` joins. The braces of a nested `use` continue `prefix`.
    fn add_paths(&mut self, tokens: TokenStream, prefix: &Segments) {
        let (mut path, mut continues) = (prefix.clone(), true);
        for token in tokens {
            match token {
                TokenTree::Ident(name) => {
                    if !std::mem::take(&mut continues) {
                        path.clone_from(prefix);
                    }
                    path.push(name.to_string());
                    self.paths.extend((path.len() > 1).then(|| path.clone()));
                }
                TokenTree::Punct(colon) if colon.as_char() == ':' => {
                    continues |= colon.spacing() == Spacing::Joint
                }
                TokenTree::Group(group) => {
                    let outer = if continues { std::mem::take(&mut path) } else { Segments::new() };
                    self.add_paths(group.stream(), &outer);
                    continues = false;
                }
                TokenTree::Punct(_) | TokenTree::Literal(_) => continues = false,
            }
        }
    }
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| {
        let text = attribute.meta.to_token_stream().to_string().replace(' ', "");
        text == "test" || text == "cfg(test)" || text.starts_with("cfg(all(test,")
    })
}
