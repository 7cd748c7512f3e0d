//! Writes the first inputs of each target into `FOLDER/TARGET`.

mod bgp;
mod pcep;
mod text;

use std::path::PathBuf;

use anyhow::Context;

fn main() -> anyhow::Result<()> {
    let corpus = PathBuf::from(std::env::args_os().nth(1).context("usage: seeds FOLDER")?);
    for (target, inputs) in text::seeds().into_iter().chain([("pcep", pcep::seeds()), ("bgp_ls", bgp::seeds())]) {
        std::fs::create_dir_all(corpus.join(target))?;
        for (index, input) in inputs.iter().enumerate() {
            std::fs::write(corpus.join(target).join(format!("seed-{index}")), input)?;
        }
    }
    Ok(())
}
