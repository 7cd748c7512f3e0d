use signalbox_oracle::random::seeds;
use signalbox_simulator::{Summary, Tally};

fn run(seed: u64) -> Summary {
    signalbox_simulator::run(seed, false).unwrap_or_else(|failure| panic!("{failure}"))
}

#[test]
fn every_check_holds_and_every_fault_occurs() {
    let mut tally = Tally::default();
    seeds(400).for_each(|seed| tally.add(&run(seed).tally));
    assert_eq!(Vec::from_iter(tally.iter().filter(|&(_, count)| count == 0)), []);
}

#[test]
fn a_seed_replays_exactly() {
    let digests = || Vec::from_iter(seeds(40).map(|seed| run(seed).digest));
    let mut first = digests();
    // Another thread has other keys for its hash maps, and other addresses.
    assert_eq!(first, std::thread::scope(|scope| scope.spawn(digests).join().unwrap()));
    first.sort_unstable();
    assert!(first.windows(2).all(|pair| pair[0] != pair[1]), "two seeds have one digest");
}
