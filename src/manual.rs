//! `signalbox completions` and `signalbox man`, both made from the definition of the arguments.

use std::path::PathBuf;

use anyhow::Context;

use crate::output::print;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    Man {
        /// Write a page for every command into this folder instead
        #[arg(long, value_name = "DIR")]
        dir: Option<PathBuf>,
    },
}

pub(crate) fn run(command: &Command, mut cli: clap::Command) -> anyhow::Result<()> {
    // The generators panic if they cannot write.
    let mut bytes = Vec::new();
    match command {
        Command::Completions { shell } => clap_complete::generate(*shell, &mut cli, "signalbox", &mut bytes),
        Command::Man { dir: None } => clap_mangen::Man::new(cli).render(&mut bytes)?,
        Command::Man { dir: Some(dir) } => std::fs::create_dir_all(dir)
            .and_then(|()| clap_mangen::generate_to(cli, dir))
            .with_context(|| format!("cannot write to {dir:?}"))?,
    }
    print(&String::from_utf8(bytes)?)
}
