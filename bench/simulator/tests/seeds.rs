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

/// A seed meets its case only while the simulator and the server take the same steps up to it.
#[test]
fn seeds_that_have_failed_pass() {
    let kept = [
        1_650,  // The IGP moves a node SID of a list that is broken further on.
        49_620, // After a restart, a circuit has only opposite directions of its two paths.
        92_355, // The same, and each is mended by itself.
        60_154, // Which member goes without a path hides a cheaper path for another.
        67_459, // A withdrawal is confirmed after a new path was sent, which is refused.
        71_645, // One shard skips the snapshot in which a circuit's path loses its links to the other.
        76_792, // A crash loses the record of such a withdrawal.
        93_323, // A router refuses the withdrawal of a path that it has dropped.
        94_796, // The two directions of a circuit's path are apart, and the other path is planned.
        99_279, // A lower metric brings a path within its bound, over a link that must be preempted.
    ];
    kept.into_iter().for_each(|seed| _ = run(seed));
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
