//! Logs go to standard error, at the level that `SIGNALBOX_LOG` names.

use std::io::{IsTerminal, stderr};

use anyhow::Context;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

const VARIABLE: &str = "SIGNALBOX_LOG";

pub(crate) fn init(default: LevelFilter) -> anyhow::Result<()> {
    let level = match std::env::var(VARIABLE) {
        Ok(name) => name.parse().with_context(|| format!("{VARIABLE} is {name:?}"))?,
        Err(_) => default,
    };
    let logger = tracing_subscriber::fmt().with_max_level(level).with_target(false);
    // glommio warns when it cannot register buffers, which we do not use.
    let targets = Targets::new().with_default(level).with_target("glommio", LevelFilter::ERROR);
    logger.with_writer(stderr).with_ansi(stderr().is_terminal()).finish().with(targets).init();
    Ok(())
}
