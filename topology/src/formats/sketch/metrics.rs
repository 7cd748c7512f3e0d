//! IGP metrics and delays for edges that lack them, from their lengths.

use super::edge::Edge;
use crate::error::quoted;
use crate::formats::counted;
use crate::options::setting;
use crate::{Error, ImportOptions, Node, Weights};

const EARTH_RADIUS_KM: f64 = 6371.0;

/// Returns the notices.
pub(super) fn settle(edges: &mut [Edge], nodes: &[Node], options: &ImportOptions) -> Result<Vec<String>, Error> {
    if edges.is_empty() {
        return Ok(Vec::new());
    }
    for edge in &mut *edges {
        edge.km = edge.km.or_else(|| great_circle_km(&nodes[edge.link.from.index()], &nodes[edge.link.to.index()]));
    }
    let stand_in_km = options.unknown_length_km.or_else(|| median(edges.iter().filter_map(|edge| edge.km).collect()));
    let mut notices = Vec::new();

    let has_weights = edges.iter().any(|edge| edge.weight.is_some());
    let weighs_by_length = !has_weights && options.weights != Some(Weights::Hops) && stand_in_km.is_some();
    if has_weights {
        notices.extend(take_weights(edges, nodes)?);
    } else if weighs_by_length {
        edges.iter_mut().for_each(|edge| edge.link.igp = metric(edge.km.or(stand_in_km).unwrap_or_default()));
        notices.push("made up IGP metrics from distance: 1 for each km, and at least 1".into());
    } else if options.weights == Some(Weights::Distance) {
        let cause = format!("no link has a length or coordinates, which {} asks for", setting("weights"));
        return Err(Error::new(cause));
    } else {
        notices.push("made up an IGP metric of 1 for every link".into());
    }

    // A guess among measured delays would pass for one of them.
    let without_delay = edges.iter().filter(|edge| edge.link.delay_us.is_none()).count();
    if (1..edges.len()).contains(&without_delay) {
        notices.push(format!("left {} without a delay, though others have one", counted(without_delay, "link")));
    }
    let lacks_delays = options.delay_us_per_km > 0.0 && without_delay == edges.len();
    let Some(stand_in_km) = stand_in_km.filter(|_| lacks_delays || weighs_by_length) else { return Ok(notices) };
    if lacks_delays {
        for edge in &mut *edges {
            let delay_us = (edge.km.unwrap_or(stand_in_km) * options.delay_us_per_km).round() as u32;
            edge.link.delay_us = Some(delay_us.min(u32::MAX - 1));
        }
        notices.push(format!("made up delays from distance: {} µs for each km", options.delay_us_per_km));
    }
    let unknown = edges.iter().filter(|edge| edge.km.is_none()).count();
    if unknown > 0 {
        notices.push(format!("assumed {stand_in_km:.0} km for {} of unknown length", counted(unknown, "link")));
    }
    Ok(notices)
}

fn take_weights(edges: &mut [Edge], nodes: &[Node]) -> Result<Option<String>, Error> {
    let mut rounded = Vec::new();
    for Edge { link, weight, .. } in edges {
        let weight = weight.ok_or_else(|| {
            let option = setting("weights");
            Error::new(format!("it has no IGP metric, but others do; give it one, or set {option} to distance or hops"))
                .in_record("link", &format!("{}-{}", nodes[link.from.index()].name, nodes[link.to.index()].name))
        })?;
        link.igp = metric(weight);
        if f64::from(link.igp) != weight {
            rounded.push((weight, link.igp, link.from));
        }
    }
    Ok(rounded.first().map(|(weight, igp, from)| {
        let (metrics, node) = (counted(rounded.len(), "IGP metric"), quoted(&nodes[from.index()].name));
        format!("rounded {metrics} to whole numbers from 1, such as {weight} to {igp} at {node}")
    }))
}

fn metric(weight: f64) -> u32 {
    (weight.round() as u32).max(1)
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

fn great_circle_km(a: &Node, b: &Node) -> Option<f64> {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let (lat_a, lat_b) = (a.lat?, b.lat?);
    let narrowing = lat_a.to_radians().cos() * lat_b.to_radians().cos();
    let of_angle = haversine(lat_b - lat_a) + narrowing * haversine(b.lon? - a.lon?);
    Some(2.0 * EARTH_RADIUS_KM * of_angle.clamp(0.0, 1.0).sqrt().asin())
}
