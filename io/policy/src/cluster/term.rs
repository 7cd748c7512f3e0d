//! The leader's writes, which take effect only while its term lasts.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signalbox_store::Write;
use signalbox_store::etcd::{Guard, Op, Revision};

use super::Member;
use super::rows::{CLAIMS, PLANS, PlanRow};
use crate::Error;
use crate::books::Change;

#[derive(Clone)]
pub(crate) struct Term {
    pub member: Member,
    revision: Revision,
    /// A write has failed, so the conductor no longer knows what etcd has.
    is_spoilt: Arc<AtomicBool>,
}

impl Term {
    /// Waits until the board has all that earlier terms wrote.
    pub(super) async fn begin(member: &Member, revision: Revision) -> Result<Self, Error> {
        let term = Self { member: member.clone(), revision, is_spoilt: Arc::default() };
        term.await_echo(revision).await.map(|_| term)
    }

    pub(crate) async fn record(&self, changes: Vec<Change<'_>>) -> Result<(), Error> {
        let group = |Change { name, before, next, is_ordered, claims }: Change<'_>| {
            let (key, plan) = (format!("{PLANS}{name}"), next.map(PlanRow::of));
            let plan = (is_ordered || before.map(PlanRow::of) != plan).then(|| match plan {
                Some(plan) => Op::put(key, &plan),
                None => Op::Delete(key),
            });
            Vec::from_iter(plan.into_iter().chain(claims.into_iter().map(claim_op)))
        };
        self.write(changes.into_iter().map(group).filter(|ops| !ops.is_empty()).collect()).await.map(drop)
    }

    pub(crate) async fn write_claims(&self, claims: Vec<Write>) -> Result<(), Error> {
        self.write(claims.into_iter().map(|write| vec![claim_op(write)]).collect()).await.map(drop)
    }

    /// Returns once the board has it, so the board and the conductor agree between writes.
    pub(super) async fn write(&self, groups: Vec<Vec<Op>>) -> Result<Revision, Error> {
        if groups.is_empty() {
            return Ok(0);
        }
        // It stays set unless this write comes to a good end.
        if self.is_spoilt.swap(true, Ordering::Relaxed) {
            return Err(lost("an earlier write has failed"));
        }
        let fence = Guard::WrittenAt("leader".into(), self.revision);
        let revision = self.member.write(Some(fence), groups).await?.ok_or_else(|| lost("the term is over"))?;
        self.await_echo(revision).await.inspect(|_| self.is_spoilt.store(false, Ordering::Relaxed))
    }

    async fn await_echo(&self, revision: Revision) -> Result<Revision, Error> {
        let is_followed = self.member.has_followed(revision).await;
        is_followed.then_some(revision).ok_or_else(|| lost("a write has not come back"))
    }
}

fn lost(why: &str) -> Error {
    signalbox_store::Error::unreachable(why).into()
}

fn claim_op(Write { key, value, .. }: Write) -> Op {
    let key = format!("{CLAIMS}{key}");
    match value {
        Some(value) => Op::Put { key, value, lease: None },
        None => Op::Delete(key),
    }
}
