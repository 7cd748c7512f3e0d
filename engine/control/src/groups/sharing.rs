//! How a server that shares the network with others reaches its groups. `turns.rs` has the rules.

use std::time::Instant;

use signalbox_path::Solver;
use signalbox_topology::Snapshot;

use super::{Post, Tag};
use crate::Commons;

impl Commons {
    /// Call it before there is any LSP. No other server may have the same number.
    pub fn share(&self, server: u64) {
        self.ledger.share();
        self.groups.share(server);
    }

    /// Until when the other servers take this one for alive. `None` once they may not.
    pub fn set_lease(&self, ends: Option<Instant>) {
        self.groups.set_lease(ends);
    }

    /// Call it for every snapshot, as shards skip some.
    pub fn note_event(&self, old: &Snapshot, new: &Snapshot) {
        if self.is_shared() {
            let links = new.patched_links().map_or_else(|| new.diff(old).links, Vec::from);
            self.groups.note_failures(links.into_iter().filter(|&link| !new.is_usable(link)), new.version());
        }
    }

    /// Some of the posts that have changed, and whether more may have. `None` withdraws one.
    pub fn take_posts(&self, solver: &mut Solver<'_>) -> (Vec<(Tag, Option<Post>)>, bool) {
        self.groups.take_posts(solver)
    }

    /// The post is stored, and every one that was stored before it has been heard.
    pub fn confirm_post(&self, tag: Tag) {
        self.groups.confirm_post(tag);
    }

    /// Takes another server's post, with whether that server has a lease. Give it again when routers are added.
    /// `since` is a version of our topology from before it was made.
    pub fn hear_post(&self, key: (u64, Tag), post: Option<(Post, bool)>, since: u64, snapshot: &Snapshot) {
        self.groups.hear_post(key, post, since, snapshot);
    }
}
