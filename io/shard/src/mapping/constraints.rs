//! What a request or a report asks of its path.

use signalbox_control::{Intent, Pin};
use signalbox_path::{Affinities, Metric, Plane, Protection, Request, Steering};
use signalbox_pcep::{self as pcep, Attributes, ErrorCode, MetricType, ObjectClass, ObjectiveCode};

use super::Unsupported;
use super::confines::confines;
use super::routes::plane;
use crate::terms::Terms;
use crate::{RpOFlag, Settings};

/// Of an LSP's METRIC objects of types that we do not act on, at most this many are kept to be echoed.
const MAX_KEPT_UNKNOWN_METRICS: usize = 4;

/// What a PCReq asks for, but for its groups, or the error that refuses it.
pub(crate) fn request_intent(message: &pcep::Request, terms: &Terms, settings: &Settings) -> Result<Intent, ErrorCode> {
    let plane = plane(message.rp.setup_type.unwrap_or_default()).filter(|plane| Plane::UNICAST.contains(plane));
    let plane = plane.ok_or(ErrorCode::UNSUPPORTED_SETUP_TYPE)?;
    let strict_by_rp = message.rp.o_flag == (terms.peer.rp_o_flag == RpOFlag::Strict);
    let strict = strict_by_rp || message.lsp.as_ref().is_some_and(|lsp| lsp.strict_path);
    let mut of_sets = message.svecs.iter().filter_map(|svec| svec.objective_function);
    let is_cheapest = |code| [ObjectiveCode::MINIMUM_COST_PATH, ObjectiveCode::MINIMUM_CUMULATIVE_COST].contains(&code);
    match asked(&message.attributes, (plane, strict), terms, settings) {
        (_, Some((code, _))) => Err(code),
        _ if of_sets.any(|it| it.mandatory && !is_cheapest(it.code)) => Err(ErrorCode::UNSUPPORTED_PARAMETER),
        (intent, None) => Ok(intent.confined(confines(&message.attributes, |flag| flag).map_err(|(code, _)| code)?)),
    }
}

/// What a report asks for, but for its groups.
pub(crate) fn intent(report: &pcep::Report, terms: &Terms, settings: &Settings) -> Intent {
    let plane = plane(report.setup_type());
    let (intent, refused) =
        asked(&report.attributes, (plane.unwrap_or_default(), report.lsp.strict_path), terms, settings);
    // Routers rarely set the P flag in reports, so an object that plainly constrains the path counts without it.
    let confines = confines(&report.attributes, |_| true);
    let unsupported = (plane.is_none().then_some("an unknown path setup type"))
        .or((plane == Some(Plane::BierTe)).then_some("a tree that no policy defines"))
        .or_else(|| report.unsupported.iter().find_map(unread_constraint))
        .or(refused.or(confines.as_ref().err().copied()).map(|(_, what)| what));
    match unsupported {
        Some(what) => intent.needing_unsupported(what),
        None => intent.confined(confines.unwrap_or_default()),
    }
}

fn unread_constraint(object: &pcep::UnsupportedObject) -> Option<&'static str> {
    match object.class {
        ObjectClass::IRO => Some("more hops to include (IRO) than the limit"),
        ObjectClass::XRO => Some("more hops to exclude (XRO) than the limit"),
        ObjectClass::VENDOR_INFORMATION => None,
        _ => object.mandatory.then_some("a mandatory object"),
    }
}

/// Also gives something in it that we cannot honour, if there is any.
fn asked(
    attributes: &Attributes,
    (plane, strict): (Plane, bool),
    terms: &Terms,
    settings: &Settings,
) -> (Intent, Option<Unsupported>) {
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
        msd: terms.msd_of(plane),
        plane,
        ..Request::default()
    };
    let other_function =
        attributes.objective_function.filter(|it| it.mandatory && it.code != ObjectiveCode::MINIMUM_COST_PATH);
    let mut unsupported =
        other_function.map(|_| (ErrorCode::UNSUPPORTED_PARAMETER, "an objective function other than MCP"));
    let mut objective = None;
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
    (Intent::new(request, pin, lspa.setup_priority).holding(lspa.holding_priority), unsupported)
}

/// A 32-bit float rounds 10 Gb/s up or down. Rounding down by its precision lets such a request fit a 10 Gb/s link.
pub(super) fn bits_per_s(bytes_per_s: f32) -> u64 {
    (f64::from(bytes_per_s) * 8.0 * (1.0 - f64::from(f32::EPSILON))) as u64
}

pub(crate) fn metric(kind: MetricType) -> Option<Metric> {
    Metric::ALL.into_iter().find(|&metric| metric_type(metric) == kind)
}

pub(super) fn metric_type(metric: Metric) -> MetricType {
    match metric {
        Metric::Igp => MetricType::IGP,
        Metric::Te => MetricType::TE,
        Metric::Hops => MetricType::HOP_COUNT,
        Metric::Delay => MetricType::PATH_DELAY,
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
    attributes.objective_function.take_if(|it| it.code != ObjectiveCode::MINIMUM_COST_PATH);
    let mut unknown = 0;
    attributes.metrics.retain(|object| {
        let known = metric(object.kind).is_some() || object.kind == MetricType::SID_DEPTH;
        unknown += usize::from(!known);
        known || unknown <= MAX_KEPT_UNKNOWN_METRICS
    });
    attributes.metrics.shrink_to_fit();
    attributes.metrics.iter_mut().filter(|metric| !metric.bound).for_each(|metric| metric.value = 0.0);
}
