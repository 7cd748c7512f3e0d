//! The LSPs of a shared table that wait for a larger allowance.

use std::time::Instant;

use rustc_hash::FxHashMap;
use signalbox_topology::LinkId;

use super::Table;
use super::bookings::Admission;
use crate::bandwidth::Load;
use crate::groups::Round;
use crate::queue::Urgency;
use crate::{Change, Slot};

impl Table {
    /// Queues the LSPs whose ask has been granted or has become hopeless, and says how much is wanted on each link beyond
    /// what is booked.
    pub fn review_asks(&mut self, now: Instant) -> Vec<(LinkId, u64)> {
        let (mut wants, mut asking) = (FxHashMap::<LinkId, u64>::default(), std::mem::take(&mut self.asking));
        while let Some(slot) = asking.pop() {
            let Some(account) = self.accounts.get_mut(&slot) else { continue };
            let was_asking = account.is_asking();
            account.review_ask(self.network.snapshot(), now, |link, bps| {
                let want = wants.entry(link).or_default();
                *want = want.saturating_add(bps);
            });
            if account.is_asking() {
                self.asking.insert(slot);
            } else if was_asking {
                self.plan_anew(slot, self.urgency_of_room(slot));
            } else if self.members.contains_key(&slot) {
                // A partner's withdrawal may have been put off for its sake.
                self.plan_anew(slot, Urgency::Background);
            }
        }
        wants.into_iter().collect()
    }

    /// For a load that the ledger has refused. `is_for_whole` says that it was refused together with its partners'.
    pub(super) fn ask(&mut self, slot: Slot, load: &Load, change: Change, is_for_whole: bool) -> Admission {
        let Some(account) = self.accounts.get(&slot).filter(|_| self.commons.ledger.takes_asks()) else {
            return Admission::Refused;
        };
        if !is_for_whole && !account.may_ask_for(load, self.network.snapshot()) {
            return Admission::Refused;
        }
        // What others have given way for is not let go again.
        let is_earmarked = account.covers(load);
        let is_hasty = change == Change::Reroute && !is_earmarked;
        self.with_account(slot, |account, _| account.ask(load.clone(), is_hasty));
        self.asking.include(slot);
        if is_hasty { Admission::Refused } else { Admission::Asked { is_earmarked } }
    }

    /// Whether the LSP may lack a path only because it, or a partner, was searched for within the allowance.
    pub(super) fn awaits_allowance(&self, slot: Slot, round: Option<&Round>) -> bool {
        self.commons.ledger.is_shared()
            && (self.accounts.get(&slot).is_some_and(|account| account.holdings().is_asking_in_haste())
                || round.is_some_and(Round::is_asking_in_haste))
    }
}
