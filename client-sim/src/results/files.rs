//! The files of an output folder.

use std::fmt::Write;
use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{Saved, text};

const RUNS: &str = "run.json";
pub(crate) const REPORT: &str = "report.html";

/// An output folder. If nothing is written, the folders that were made for it are removed again.
pub(crate) struct Folder {
    path: PathBuf,
    /// The innermost first.
    made: Vec<PathBuf>,
}

/// Makes the folder before any run, so that a wrong one costs no results. The default is a new one.
pub(crate) fn folder(asked: Option<PathBuf>, name: &str) -> Result<Folder> {
    let path = asked.unwrap_or_else(|| {
        let now = humantime::format_rfc3339_millis(std::time::SystemTime::now()).to_string();
        Path::new("sim-results").join(format!("{}-{name}", now.replace([':', '-', '.'], "")))
    });
    let made = path.ancestors().take_while(|folder| !folder.exists()).map(PathBuf::from).collect();
    let folder = Folder { path, made };
    let writable = fs::create_dir_all(&*folder).and_then(|()| tempfile::tempfile_in(&*folder));
    writable.with_context(|| format!("cannot write in {}", folder.display()))?;
    Ok(folder)
}

impl Deref for Folder {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.path
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Only an empty folder can be removed this way.
        self.made.iter().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

pub(crate) fn save(folder: &Path, saved: &Saved) -> Result<()> {
    write(&folder.join(RUNS), &(serde_json::to_string(saved)? + "\n"))?;
    let sections =
        saved.runs.iter().map(|run| format!("# {}\n{}\n", text::headline(run), text::thread_log(run)));
    write(&folder.join("threads.log"), &sections.collect::<Vec<_>>().join("\n"))?;
    write(&folder.join("threads.csv"), &thread_rows(saved)?)?;
    write(&folder.join(REPORT), &crate::report::page(std::slice::from_ref(saved)))
}

pub(crate) fn write(path: &Path, contents: &str) -> Result<()> {
    fs::write(path, contents).with_context(|| format!("cannot write {}", path.display()))
}

/// No field needs quoting: a backend's name was made plain when it was read.
fn thread_rows(saved: &Saved) -> Result<String> {
    let mut csv = "workload,backend,players,repeat,thread,ops,ms,\
                   mean_us,p50_us,p90_us,p99_us,p999_us,p9999_us,max_us\n"
        .to_owned();
    for run in &saved.runs {
        for it in &run.threads {
            let latency = it.latency.as_ref().map(|latency| latency.columns().map(|value| value.to_string()));
            write!(csv, "{},{},{},{},", run.workload, run.backend, run.players, run.repeat)?;
            writeln!(csv, "{},{},{},{}", it.thread, it.ops, it.ms, latency.unwrap_or_default().join(","))?;
        }
    }
    Ok(csv)
}

/// Reads the `run.json` in a folder, or that file itself.
pub(crate) fn load(path: &Path) -> Result<Saved> {
    let path = if path.is_file() { path.to_owned() } else { path.join(RUNS) };
    let json = fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
    let saved: Saved = serde_json::from_str(json.trim_start_matches('\u{feff}'))
        .with_context(|| format!("{} is not the simulator's {RUNS}", path.display()))?;
    let is_whole =
        !saved.runs.is_empty() && saved.runs.iter().all(|run| !run.workload.is_empty() && run.players > 0);
    ensure!(is_whole, "{} holds no runs, or one without its workload and players", path.display());
    Ok(saved)
}
