//! `scorewire backup`.

use std::path::PathBuf;

use crate::storage::sqlite::folder;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The folder to copy; a server may be using it
    #[arg(long, env = "SCOREWIRE_DATA", value_name = "DIR", default_value = super::serve::DEFAULT_DATA)]
    data: PathBuf,

    /// Where the copy goes: a folder that holds no data yet
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    folder::backup(&args.data, &args.to)?;
    super::print(format_args!("backed up {} to {}", args.data.display(), args.to.display()))
}
