//! Every path that is sent is valid on the snapshot that its shard has, and goes to an LSP that may be sent one.

use anyhow::{Context, anyhow, ensure};
use signalbox_oracle::Oracle;
use signalbox_pcep::Reply;
use signalbox_routers::wire;
use signalbox_topology::{NodeId, Topology};

use super::Outgoing;
use crate::log::{Count, Log};
use crate::witness::{Hold, Witness};

pub(super) fn check(sent: &Outgoing, log: &mut Log) -> anyhow::Result<()> {
    let Outgoing { terms, known, labels, oracle, .. } = sent;
    let ((head, tail), request) = (terms.ends, terms.request());
    log.count(Count::PathChecked);
    ensure!(sent.witness.synchronised.contains(&head), "its router is not synchronised");
    ensure!(sent.is_creation || known.delegated, "it is not delegated");
    if known.teardown.is_in_force != Some(false) && labels.is_empty() {
        return Ok(());
    }
    ensure!(known.teardown.is_in_force != Some(true), "it is torn down");
    // A policy's LSP is also sent its own path, to tell it of a change.
    let is_same = |it: &&Hold| it.labels == *labels && (terms.pin.is_none() || it.links() == Some(sent.links));
    ensure!(
        known.terms.is_none() || labels.is_empty() || !known.holds(sent.now).iter().all(is_same),
        "it has that already"
    );
    // What is best for the others depends on more than the snapshot, and is judged after calm.
    if terms.pin.is_none() && terms.bps() == 0 && !terms.is_grouped() {
        oracle.verify(head, tail, &request, labels).map_err(|why| anyhow!(why))?;
    } else if !labels.is_empty() {
        oracle.forward(head, tail, &request, labels).map_err(|why| anyhow!(why))?;
    }
    Ok(())
}

pub(crate) fn check_reply(
    (router, reply): (NodeId, &Reply),
    witness: &mut Witness,
    topology: &Topology,
    log: &mut Log,
) -> anyhow::Result<()> {
    log.count(Count::ReplyChecked);
    let (tail, request) = witness.requests.remove(&(router, reply.rp.id.0)).context("a reply to no request")?;
    let labels: Vec<_> = reply.path.as_ref().map_or(Ok(Vec::new()), wire::labels)?;
    Oracle::new(topology).verify(router, tail, &request, &labels).map(drop).map_err(|why| anyhow!("a reply: {why}"))
}
