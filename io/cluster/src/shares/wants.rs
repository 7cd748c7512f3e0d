//! What this member's LSPs wait for.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use signalbox_control::Share;
use signalbox_topology::{LinkId, Snapshot};

/// Long enough for an LSP to be searched again and booked, before the others take back what they gave.
const LINGER: Duration = Duration::from_secs(1);

/// For each link, the total that is wanted and until when. As a total, a want shrinks by what is booked of it.
#[derive(Default)]
pub(super) struct Wants(HashMap<LinkId, (u64, Instant)>);

impl Wants {
    /// Takes in what the shards ask for, and says whether there are or were any wants.
    pub(super) fn renew(
        &mut self,
        asks: Vec<Vec<(LinkId, u64)>>,
        share: Share<'_>,
        snapshot: &Snapshot,
        now: Instant,
    ) -> bool {
        let had_any = !self.0.is_empty();
        self.0.retain(|_, &mut (_, until)| now < until);
        let mut sums = HashMap::<LinkId, u64>::new();
        for (link, bps) in asks.into_iter().flatten() {
            sums.entry(link).and_modify(|sum| *sum = sum.saturating_add(bps)).or_insert(bps);
        }
        for (link, bps) in sums {
            let used = share.link(link, snapshot);
            let level = used.total.saturating_add(bps);
            if self.0.get(&link).map_or(level > used.allowance, |&(earlier, _)| level >= earlier) {
                self.0.insert(link, (level, now + LINGER));
            }
        }
        had_any || !self.0.is_empty()
    }

    pub(super) fn beyond(&self, link: LinkId, total: u64) -> u64 {
        self.0.get(&link).map_or(0, |(level, _)| level.saturating_sub(total))
    }
}
