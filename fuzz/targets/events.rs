#![no_main]

use signalbox_fuzz::topology::{SMALL, accepted, advance, check};
use signalbox_topology::{Edit, Events, Snapshot};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(events) = accepted(Events::parse(input)) else { return };
    let (mut topology, mut edit) = (SMALL.clone(), Edit::default());
    if accepted(topology.apply(&events, &mut edit)).is_none() {
        return assert_eq!(topology, *SMALL, "refused events change nothing");
    }
    if !edit.is_empty() {
        advance(&Snapshot::new(&SMALL, 1), &topology, &edit);
        check(&topology);
    }
});
