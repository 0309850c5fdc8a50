//! `scorewire copy`.

use std::path::Path;

use anyhow::Context;

use super::redis::RedisTls;
use super::values;
use crate::config::REDIS_PREFIX;
use crate::storage::copy::Copied;
use crate::storage::redis::nodes::Contact;
use crate::storage::sqlite::folder::ScratchCopy;
use crate::storage::{self, Storage};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A data folder or a Redis URL, which no server is serving rooms from
    #[arg(long, value_name = "DIR|URL")]
    from: String,

    /// A data folder or a Redis URL that has no other room of the same name
    #[arg(long, value_name = "DIR|URL")]
    to: String,

    /// What the keys in Redis start with
    #[arg(long, env = "SCOREWIRE_REDIS_PREFIX", value_name = "TEXT", default_value = REDIS_PREFIX)]
    #[arg(value_parser = values::prefix)]
    redis_prefix: String,

    #[command(flatten)]
    redis_tls: RedisTls,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    super::log_to_stderr(tracing::level_filters::LevelFilter::WARN);
    let scratch = (!is_url(&args.from)).then(|| ScratchCopy::if_older(Path::new(&args.from))).transpose();
    let scratch = scratch.with_context(|| format!("cannot copy {}", args.from))?.flatten();
    let from = scratch.as_ref().map_or(args.from.as_str().into(), |copy| copy.path.to_string_lossy());
    let Copied { rooms, records, present } = tokio::runtime::Runtime::new()?.block_on(async {
        let (from, to) = (open(&from, &args).await?, open(&args.to, &args).await?);
        let copied = storage::copy::copy(&*from, &*to).await;
        tokio::join!(from.close(), to.close());
        copied
    })?;
    let present =
        if present > 0 { format!("; rooms that were there already: {present}") } else { String::new() };
    super::print(format_args!("rooms copied: {rooms}; records: {records}{present}"))
}

fn is_url(place: &str) -> bool {
    place.contains("://")
}

async fn open(place: &str, args: &Args) -> anyhow::Result<Box<dyn Storage>> {
    if !is_url(place) {
        return Ok(Box::new(storage::open_folder(place.into()).await?));
    }
    let config = args.redis_tls.config(place, &args.redis_prefix);
    Ok(Box::new(storage::open_redis(&config, Contact::default()).await?))
}
