//! The workspace's files, and commands that run in it. A relative path starts at its root, wherever the caller is.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

pub(crate) fn path_of(relative: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("").join(relative)
}

/// Reads a text file. A checkout on Windows may have changed its line ends, and they are changed back.
pub(crate) fn read(path: impl AsRef<Path>) -> Result<String> {
    let text = fs::read_to_string(path_of(&path));
    Ok(text.with_context(|| format!("cannot read {}", path.as_ref().display()))?.replace("\r\n", "\n"))
}

pub(crate) fn parse(path: impl AsRef<Path>) -> Result<syn::File> {
    syn::parse_file(&read(&path)?).with_context(|| format!("cannot parse {}", path.as_ref().display()))
}

/// Every file in a folder and below it, by name.
pub(crate) fn files_under(folder: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(path_of(folder))? {
        let path = entry?.path();
        files.extend(if path.is_dir() { files_under(path)? } else { vec![path] });
    }
    files.sort();
    Ok(files)
}

/// Runs a program, or one of the workspace's scripts, and fails if it does.
pub(crate) fn run(words: &[&str]) -> Result<()> {
    let line = words.join(" ");
    eprintln!("$ {line}");
    let program = if words[0].contains('/') { path_of(words[0]) } else { words[0].into() };
    let mut command = Command::new(program);
    // Some build scripts read what cargo has set for this program, and would run again for every change of it.
    for (name, _) in std::env::vars_os() {
        if name
            .to_str()
            .is_some_and(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
        {
            command.env_remove(name);
        }
    }
    let status = command.args(&words[1..]).current_dir(path_of("")).status();
    ensure!(status.with_context(|| format!("cannot run `{line}`"))?.success(), "`{line}` failed");
    Ok(())
}

/// Fails with one line for each problem, if there is any.
pub(crate) fn report(problems: &[String]) -> Result<()> {
    ensure!(problems.is_empty(), "{}", problems.join("\n"));
    Ok(())
}
