//! Logs go to standard error, at the level that `SIGNALBOX_LOG` names.

use std::io::{IsTerminal, stderr};

use anyhow::Context;
use tracing::level_filters::LevelFilter;

const VARIABLE: &str = "SIGNALBOX_LOG";

pub(crate) fn init(default: LevelFilter) -> anyhow::Result<()> {
    let level = match std::env::var(VARIABLE) {
        Ok(name) => name.parse().with_context(|| format!("{VARIABLE} is {name:?}"))?,
        Err(_) => default,
    };
    let logger = tracing_subscriber::fmt().with_max_level(level).with_target(false);
    logger.with_writer(stderr).with_ansi(stderr().is_terminal()).init();
    Ok(())
}
