use std::ops::Range;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;
use signalbox_simulator::{Tally, run};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the server on a virtual clock and network, with faults, and checks all that it sends.
#[derive(Parser)]
struct Options {
    /// The seeds to run, without TO.
    #[arg(long, value_name = "FROM..TO", value_parser = range, default_value = "0..1000")]
    seeds: Range<u64>,
    /// Run this seed alone.
    #[arg(long, value_name = "N", conflicts_with = "seeds")]
    seed: Option<u64>,
    /// Print every step.
    #[arg(long, requires = "seed")]
    trace: bool,
    /// Stop after this many seeds have failed.
    #[arg(long, value_name = "COUNT", default_value_t = 1)]
    max_failures: u64,
}

fn range(text: &str) -> Result<Range<u64>, &'static str> {
    let range = text.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
    range.filter(|range| !range.is_empty()).ok_or("it must be two whole numbers in rising order, such as 0..1000")
}

fn main() -> ExitCode {
    let Options { seeds, seed, trace, max_failures } = Options::parse();
    let (start, mut tally, mut passed, mut failed) = (Instant::now(), Tally::default(), 0, 0);
    for seed in seed.map_or(seeds.start..=seeds.end - 1, |seed| seed..=seed) {
        match run(seed, trace) {
            Ok(summary) => {
                tally.add(&summary.tally);
                passed += 1;
            }
            Err(failure) => {
                println!("{failure}");
                failed += 1;
                if failed >= max_failures {
                    break;
                }
            }
        }
    }
    if failed == 0 {
        tally.iter().for_each(|(what, count)| println!("{count:>12}  {what}"));
    }
    println!("{passed} seeds passed and {failed} failed in {:.1} s", start.elapsed().as_secs_f64());
    if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
