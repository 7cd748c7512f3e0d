//! The only place where wire objects become engine types, and back.

use std::net::IpAddr;

use signalbox_control::{Intent, Pin, SidList};
use signalbox_path::{Affinities, Metric, Protection, Request, Steering};
use signalbox_pcep::{self as pcep, Attributes, ErrorCode, MetricType, ObjectClass, ObjectiveCode, SetupType};
use signalbox_topology::Label;

use crate::connection::Terms;
use crate::{RpOFlag, Settings};

/// Of an LSP's METRIC objects of types that we do not act on, at most this many are kept to be echoed.
const MAX_KEPT_UNKNOWN_METRICS: usize = 4;

pub(crate) const IPV6_ENDPOINT: &str = "an IPv6 endpoint on a router that cannot take one";

/// What a router asks for, and the first thing in it that we cannot honour.
struct Asked {
    request: Request,
    pin: Option<Pin>,
    unsupported: Option<(ErrorCode, &'static str)>,
}

/// The request for a PCReq, or the error that refuses it.
pub(crate) fn request(message: &pcep::Request, terms: &Terms, settings: &Settings) -> Result<Request, ErrorCode> {
    let strict_by_rp = message.rp.o_flag == (terms.peer.rp_o_flag == RpOFlag::Strict);
    let strict = strict_by_rp || message.lsp.as_ref().is_some_and(|lsp| lsp.strict_path);
    let asked = asked(&message.attributes, strict, terms, settings);
    let Attributes { iro, xro, .. } = &message.attributes;
    let needs_more = iro.as_ref().is_some_and(|iro| iro.mandatory)
        || xro.as_ref().is_some_and(|xro| xro.mandatory)
        || message.associations.iter().any(|association| association.mandatory)
        || message.svecs.iter().any(|svec| svec.mandatory || is_unsupported(svec.objective_function))
        || is_unsupported(message.attributes.objective_function);
    match asked.unsupported {
        _ if needs_more => Err(ErrorCode::UNSUPPORTED_OBJECT_CLASS),
        Some((code, _)) => Err(code),
        None if message.rp.bidirectional => Err(ErrorCode::UNSUPPORTED_PARAMETER),
        None => Ok(*Intent::new(asked.request, asked.pin, 0).request()),
    }
}

pub(crate) fn intent(report: &pcep::Report, destination: IpAddr, terms: &Terms, settings: &Settings) -> Intent {
    let attributes = &report.attributes;
    let asked = asked(attributes, report.lsp.strict_path, terms, settings);
    let intent = Intent::new(asked.request, asked.pin, attributes.lspa.map_or(u8::MAX, |lspa| lspa.setup_priority));
    let unsupported = (report.setup_type() != SetupType::SR_MPLS)
        .then_some("a path setup type other than SR-MPLS")
        .or_else(|| unsupported_constraint(report, terms))
        .or(asked.unsupported.map(|(_, what)| what))
        .or((!terms.can_reach(destination)).then_some(IPV6_ENDPOINT));
    match unsupported {
        Some(what) => intent.needing_unsupported(what),
        None => intent,
    }
}

/// Routers rarely set the P flag in reports, so an object that plainly constrains the path counts without it.
fn unsupported_constraint(report: &pcep::Report, terms: &Terms) -> Option<&'static str> {
    let skipped = |class| report.unsupported.iter().any(|object| object.class == class);
    let constrains = |it: &pcep::Association| it.mandatory && Some(it.kind) != terms.quirks().policy_association;
    if report.attributes.iro.is_some() || skipped(ObjectClass::IRO) {
        Some("hops to include (IRO)")
    } else if report.attributes.xro.is_some() || skipped(ObjectClass::XRO) {
        Some("hops to exclude (XRO)")
    } else if report.associations.iter().any(constrains) {
        Some("an association")
    } else {
        let other = report.unsupported.iter().any(|it| it.mandatory && it.class != ObjectClass::VENDOR_INFORMATION);
        (other || is_unsupported(report.attributes.objective_function)).then_some("a mandatory object")
    }
}

fn is_unsupported(objective: Option<pcep::ObjectiveFunction>) -> bool {
    objective.is_some_and(|it| it.mandatory && it.code != ObjectiveCode::MINIMUM_COST_PATH)
}

fn asked(attributes: &Attributes, strict: bool, terms: &Terms, settings: &Settings) -> Asked {
    let lspa = attributes.lspa.unwrap_or_default();
    let mut request = Request {
        affinities: Affinities {
            exclude_any: lspa.exclude_any,
            include_any: lspa.include_any,
            include_all: lspa.include_all,
        },
        bandwidth_bps: attributes.bandwidth.map_or(0, |bandwidth| bits_per_s(bandwidth.bytes_per_s)),
        protection: match Protection::from_flags(lspa.local_protection, lspa.enforce_protection) {
            Protection::UnprotectedPreferred if terms.peer.legacy_unprotected => Protection::UnprotectedMandatory,
            mode => mode,
        },
        verify_node_protection: settings.verify_node_protection,
        steering: if strict { Steering::Strict } else { Steering::Loose },
        msd: terms.msd,
        ..Request::default()
    };
    let (mut objective, mut unsupported) = (None, None);
    for object in &attributes.metrics {
        let is_msd = object.bound && Some(object.kind) == terms.quirks().msd_metric;
        // The casts round down, and turn a negative bound or one that is no number into 0, which nothing meets.
        match (metric(object.kind), if is_msd { MetricType::SID_DEPTH } else { object.kind }) {
            (Some(metric), _) if object.bound => request.bounds = request.bounds.with(metric, object.value as u64),
            (Some(metric), _) => objective = objective.or(Some(metric)),
            (None, MetricType::SID_DEPTH) if object.bound => request.msd = request.msd.min(object.value as u8),
            (None, MetricType::SID_DEPTH) => request.fewest_sids |= objective.is_none(),
            (None, _) if !object.mandatory => {}
            (None, MetricType::PATH_DELAY_VARIATION | MetricType::PATH_LOSS) => {
                unsupported =
                    Some((ErrorCode::UNSUPPORTED_PERFORMANCE_CONSTRAINT, "a limit on delay variation or loss"));
            }
            (None, _) => unsupported = Some((ErrorCode::UNSUPPORTED_PARAMETER, "an unknown type of metric")),
        }
    }
    request.metric = objective.unwrap_or_default();
    let pin = lspa.path_recomputation.map(|flags| Pin::from_flags(flags.permanent, flags.force));
    Asked { request, pin, unsupported }
}

/// A 32-bit float rounds 10 Gb/s up or down. Rounding down by its precision lets such a request fit a 10 Gb/s link.
fn bits_per_s(bytes_per_s: f32) -> u64 {
    (f64::from(bytes_per_s) * 8.0 * (1.0 - f64::from(f32::EPSILON))) as u64
}

pub(crate) fn metric(kind: MetricType) -> Option<Metric> {
    match kind {
        MetricType::IGP => Some(Metric::Igp),
        MetricType::TE => Some(Metric::Te),
        MetricType::HOP_COUNT => Some(Metric::Hops),
        MetricType::PATH_DELAY => Some(Metric::Delay),
        _ => None,
    }
}

/// Some routers put what they ask for before the RRO, among what they have. A bound is never the latter.
pub(crate) fn gather_constraints(report: &mut pcep::Report) {
    report.attributes.bandwidth = report.attributes.bandwidth.or(report.actual.bandwidth);
    for bound in report.actual.metrics.iter().filter(|metric| metric.bound) {
        if !report.attributes.metrics.iter().any(|intended| intended.bound && intended.kind == bound.kind) {
            report.attributes.metrics.push(*bound);
        }
    }
}

/// Leaves what an update echoes. Costs differ from LSP to LSP and would keep attributes from being shared.
pub(crate) fn keep_for_echo(attributes: &mut Attributes) {
    (attributes.iro, attributes.xro, attributes.objective_function) = (None, None, None);
    let mut unknown = 0;
    attributes.metrics.retain(|object| {
        let known = metric(object.kind).is_some() || object.kind == MetricType::SID_DEPTH;
        unknown += usize::from(!known);
        known || unknown <= MAX_KEPT_UNKNOWN_METRICS
    });
    attributes.metrics.shrink_to_fit();
    attributes.metrics.iter_mut().filter(|metric| !metric.bound).for_each(|metric| metric.value = 0.0);
}

/// The attributes of an update: the router's own, with the cost of the new path in its objective.
pub(crate) fn echo(kept: &Attributes, objective: Metric, cost: Option<u64>) -> Attributes {
    let mut attributes = kept.clone();
    for object in attributes.metrics.iter_mut().filter(|it| !it.bound && metric(it.kind) == Some(objective)) {
        object.value = cost.unwrap_or(0) as f32;
    }
    attributes
}

pub(crate) fn sid_list(ero: &pcep::Route) -> SidList {
    match ero.content() {
        pcep::RouteContent::Empty => SidList::EMPTY,
        // No router takes more SIDs than an MSD can count, and a longer list would only take up memory.
        pcep::RouteContent::Labels(labels) if labels.len() <= u8::MAX.into() => {
            SidList::Labels(labels.map(Label).collect())
        }
        _ => SidList::Foreign,
    }
}

pub(crate) fn ero(labels: impl IntoIterator<Item = Label>) -> pcep::Route {
    pcep::Route::from_labels(labels.into_iter().map(|label| label.0))
}
