//! Keeps this member's board and shards in step with the plans and the claims. It never waits for etcd.

use std::sync::Arc;

use signalbox_runtime::{Pce, Stopped};
use signalbox_store::etcd::{Mirror, Subscription};
use tokio::sync::Notify;

use super::Member;
use super::board::{Duty, Touched};
use super::rows::{CLAIMS, News, PLANS, SIGHTINGS, WISHES};
use super::witness::Witness;
use crate::leg::Leg;
use crate::policies::INTERVAL;
use crate::routers::Routers;

/// More rows than this are read on another thread.
const FEW_ROWS: usize = 256;

pub(super) struct Follower {
    subscription: Subscription,
    news: Arc<Notify>,
    witness: Witness,
}

impl Follower {
    pub(super) fn new(pce: &Pce, mirror: &Mirror) -> Self {
        let news = Arc::new(Notify::new());
        let waker = news.clone();
        let subscription = mirror.subscribe(&[WISHES, PLANS, CLAIMS, SIGHTINGS], move || waker.notify_one());
        Self { subscription, news, witness: Witness::new(pce.now()) }
    }

    pub(super) async fn run(&mut self, member: &Member) -> Result<(), Stopped> {
        loop {
            self.turn(member).await?;
            self.witness.turn(member).await?;
            _ = tokio::time::timeout(INTERVAL, self.news.notified()).await;
        }
    }

    pub(super) async fn turn(&mut self, member: &Member) -> Result<(), Stopped> {
        let (revision, rows) = self.subscription.take();
        let is_few = rows.len() <= FEW_ROWS;
        let read = move || Vec::from_iter(rows.into_iter().filter_map(|(key, row)| News::read(&key, row)));
        let news = if is_few { read() } else { member.pce.unblock(read).await? };

        let (mut touched, mut given, mut revoked) = (Touched::default(), Vec::new(), Vec::new());
        {
            let mut board = member.board();
            news.into_iter().for_each(|news| board.enter(news, member.cluster.id(), &mut touched));
            for (claim, duty, digest) in touched.changed.iter().filter_map(|row| board.duty(row)) {
                match duty {
                    _ if !self.witness.watch(claim, digest) => {}
                    Duty::Give(policy) => given.push((policy, claim.clone())),
                    Duty::Revoke => revoked.push(claim.clone()),
                }
            }
        }
        self.witness.look_again(touched.sighted);
        touched.deleted.iter().for_each(|claim| self.witness.forget(&claim.row(), &member.outbox));
        let deleted = touched.deleted.iter().map(|claim| (claim.pcc, (claim.leg, claim.key()))).collect();
        let forgotten = member.pce.ask_each(deleted, |shard, (leg, key), _| match leg {
            Leg::Source => shard.forget_instruction(&key),
            _ => shard.forget_mandate(&key),
        });
        forgotten.await?;
        let shards = Routers::Own(member.pce.clone());
        shards.revoke(&revoked).await?;
        given.sort_by_key(|(_, claim)| claim.leg);
        shards.give(given).await?;

        member.cluster.set_followed(revision);
        member.followed.send_replace(revision);
        Ok(())
    }
}
