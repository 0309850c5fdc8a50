//! Variables that are set but empty, as Compose and systemd leave those that were given no value.

use std::ffi::OsString;

use clap::error::ErrorKind;
use clap::{Arg, ArgMatches, Parser};

const REDIS_PREFIX: &str = "SCOREWIRE_REDIS_PREFIX";

/// Reads the command line and the variables. An empty variable counts as unset.
pub(super) fn parse<T: Parser>(args: impl IntoIterator<Item = OsString>) -> Result<T, clap::Error> {
    let command = T::command().mut_subcommands(|command| command.mut_args(without_empty_variable));
    let matches = command.try_get_matches_from(args)?;
    if let Some(("serve" | "token", flags)) = matches.subcommand()
        && is_empty("SCOREWIRE_SECRET_FILE")
        && !has_access_flag(flags)
    {
        // Taking this for "no secret" would make everyone a host.
        let message = "SCOREWIRE_SECRET_FILE is set but empty: name the secret's file in it, or unset it\n";
        return Err(clap::Error::raw(ErrorKind::InvalidValue, message));
    }
    T::from_arg_matches(&matches)
}

fn without_empty_variable(flag: Arg) -> Arg {
    match flag.get_env().filter(|name| is_empty(name)) {
        None => flag,
        // Here empty is a value like any other, and rooms may be stored under it.
        Some(name) if name == REDIS_PREFIX => flag.env(None).default_value(""),
        Some(_) => flag.env(None),
    }
}

fn has_access_flag(flags: &ArgMatches) -> bool {
    flags.contains_id("secret_file") || matches!(flags.try_get_one("insecure"), Ok(Some(true)))
}

fn is_empty(name: impl AsRef<std::ffi::OsStr>) -> bool {
    std::env::var_os(name).is_some_and(|value| value.is_empty())
}

/// Names the variables that count as unset, since one such as `SCOREWIRE_TLS_CERT` may have been meant to be filled.
pub(super) fn warn_of_empty_variables() {
    for (name, _) in std::env::vars_os().filter(|(_, value)| value.is_empty()) {
        if name.as_encoded_bytes().starts_with(b"SCOREWIRE_") && name != REDIS_PREFIX {
            tracing::warn!("{} is set but empty, and counts as unset", name.display());
        }
    }
}
