//! `signalbox brake`.

use serde_json::Value;

use super::Common;
use crate::output::{print, print_json, text};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Accept the topology as it is, and take their paths from the LSPs that the brake holds
    Release(Common),
}

pub(super) fn run(Command::Release(args): &Command) -> anyhow::Result<()> {
    let answer = args.server.client()?.post("/v1/brake/release", &Value::Null)?;
    if args.json {
        print_json(&answer)
    } else {
        print(&format!("released {} withdrawals\n", text(&answer["withdrawals"])))
    }
}
