//! A request in a router's words. It shares nothing with the server's reading of them, so each checks the other.

use signalbox_control::Pin;
use signalbox_path::{Metric, Protection, Request};
use signalbox_pcep::{self as pcep, Attributes, Bandwidth, Lspa, MetricType, PathRecomputation, Route};
use signalbox_topology::Label;

/// The MSD is stated only where it is below that of the session.
pub fn attributes(request: &Request, pin: Option<Pin>, session_msd: u8) -> Attributes {
    let mut lspa = Lspa::default();
    (lspa.local_protection, lspa.enforce_protection) = match request.protection {
        Protection::ProtectedMandatory => (true, true),
        Protection::ProtectedPreferred => (true, false),
        Protection::UnprotectedPreferred => (false, false),
        Protection::UnprotectedMandatory => (false, true),
    };
    lspa.exclude_any = request.affinities.exclude_any;
    lspa.include_any = request.affinities.include_any;
    lspa.include_all = request.affinities.include_all;
    lspa.path_recomputation =
        pin.map(|pin| PathRecomputation { permanent: pin == Pin::Permanent, force: pin == Pin::Forced });

    let objectives = request.fewest_sids.then_some(MetricType::SID_DEPTH).into_iter().chain([kind(request.metric)]);
    let depth = (request.msd < session_msd).then_some((MetricType::SID_DEPTH, request.msd.into()));
    let bounds = request.bounds.iter().map(|(metric, most)| (kind(metric), most as f32)).chain(depth);
    let bytes_per_s = request.bandwidth_bps as f32 / 8.0;
    let mut attributes = Attributes::default();
    attributes.lspa = Some(lspa);
    attributes.bandwidth = (request.bandwidth_bps > 0).then_some(Bandwidth { bytes_per_s, mandatory: true });
    attributes.metrics.extend(objectives.map(pcep::Metric::objective));
    attributes.metrics.extend(bounds.map(|(kind, most)| pcep::Metric::bound(kind, most)));
    attributes
}

fn kind(metric: Metric) -> MetricType {
    match metric {
        Metric::Igp => MetricType::IGP,
        Metric::Te => MetricType::TE,
        Metric::Delay => MetricType::PATH_DELAY,
        Metric::Hops => MetricType::HOP_COUNT,
    }
}

/// The L and E flags and the pin, which an update must repeat.
pub(crate) fn echoed(attributes: &Attributes) -> Option<(bool, bool, Option<PathRecomputation>)> {
    attributes.lspa.map(|lspa| (lspa.local_protection, lspa.enforce_protection, lspa.path_recomputation))
}

pub fn labels<T: FromIterator<Label>>(route: &Route) -> anyhow::Result<T> {
    match route.content() {
        pcep::RouteContent::Empty => Ok(std::iter::empty().collect()),
        pcep::RouteContent::Labels(labels) => Ok(labels.map(Label).collect()),
        _ => anyhow::bail!("the path is not a list of labels"),
    }
}
