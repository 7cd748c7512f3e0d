//! `/v1/bgp`, and the metrics of the BGP-LS speaker.

use std::fmt;

use axum::http::StatusCode;
use axum::{Extension, Json};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::DescriptorEncoder;
use signalbox_bgp::{Monitor, PeerState, PeerStatus, Status};
use signalbox_shard::{Limit, Refusals};

use crate::error::Error;
use crate::metrics::{Out, label, plain};

/// The BGP-LS speaker and its peers
#[utoipa::path(
    get, path = "/v1/bgp", operation_id = "get_bgp", tag = "bgp",
    responses(
        (status = 200, description = "How it stands", body = Status),
        (status = 404, description = "BGP-LS is not configured", body = Error),
    ),
)]
pub(crate) async fn get(Extension(bgp): Extension<Option<Monitor>>) -> Result<Json<Status>, Error> {
    let bgp = bgp.ok_or_else(|| Error::new(StatusCode::NOT_FOUND, "BGP-LS is not configured"))?;
    Ok(Json(bgp.status()))
}

#[derive(Debug)]
pub(crate) struct Metrics(pub Status);

impl Collector for Metrics {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let (mut out, status) = (Out(encoder), &self.0);
        // Only configured addresses appear, so peers cannot add series.
        let by_peer = |value: fn(&PeerStatus) -> u64| {
            status.peers.iter().map(move |peer| (label("peer", peer.address), value(peer)))
        };
        let is_up = by_peer(|peer| (peer.state == PeerState::Established).into());
        let retained = by_peer(|peer| peer.intake.retained_nlri as u64);
        let bad_attributes = by_peer(|peer| peer.intake.discarded_attributes);
        out.gauge("bgp_live", "1 while the topology follows a complete feed", plain(status.live.into()))?;
        out.gauge("bgp_peer_up", "1 while the session is established", is_up)?;
        out.gauge("bgp_nlri", "NLRI that the peer announces", by_peer(|peer| peer.intake.nlri as u64))?;
        out.gauge("bgp_retained_nlri", "NLRI kept from a session that was lost", retained)?;
        out.gauge("bgp_links_damped", "Links that damping holds down", plain(status.links_damped as u64))?;
        out.counter("bgp_sessions", "BGP sessions that came up", by_peer(|peer| peer.sessions))?;
        out.counter("bgp_updates", "UPDATE messages received", by_peer(|peer| peer.intake.updates))?;
        out.counter("bgp_discarded_attributes", "Malformed link-state attributes", bad_attributes)?;
        out.counter("bgp_discarded_nlri", "Malformed NLRI", by_peer(|peer| peer.intake.discarded_nlri))
    }
}

/// The speaker counts its own.
pub(crate) fn add_refusals(status: &Status, refusals: &mut Refusals) {
    refusals.add(Limit::BgpConnections, status.connections_refused);
    refusals.add(Limit::BgpNlri, status.over_max_nlri);
    refusals.add(Limit::BgpTopology, status.over_limit);
}
