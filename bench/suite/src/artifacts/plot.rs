//! A percentile plot as SVG. Each step to the right adds a nine, and each step up is ten times as long.

use std::fmt;

use super::Series;

const LEFT: f64 = 70.0;
const RIGHT: f64 = 620.0;
const TOP: f64 = 50.0;
const BOTTOM: f64 = 370.0;
const POINTS: u32 = 200;
/// Told apart with any colour vision.
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#333333"];

pub(super) struct Plot<'a> {
    pub title: &'a str,
    /// None is empty.
    pub series: &'a Series<'a>,
}

impl fmt::Display for Plot<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let histograms = || self.series.iter().map(|(_, times)| &times.nanoseconds);
        let decade = |nanoseconds: u64| (nanoseconds.max(1) as f64 / 1e6).log10();
        let low = histograms().map(|it| it.min()).min().map_or(0, |least| decade(least).floor() as i32);
        let high = histograms().map(|it| it.max()).max().map_or(0, |most| decade(most).ceil() as i32).max(low + 1);
        let nines = histograms().map(|it| it.len().ilog10() + 1).max().unwrap_or(1);
        let x = |at: f64| LEFT + (RIGHT - LEFT) * at / f64::from(nines);
        let y = |at: f64| BOTTOM - (BOTTOM - TOP) * (at - f64::from(low)) / f64::from(high - low);

        writeln!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" width="860" height="425" viewBox="0 0 860 425">"#)?;
        writeln!(f, r#"<rect width="860" height="425" fill="white"/><g font-family="sans-serif" font-size="12">"#)?;
        let title = self.title.replace('&', "&amp;").replace('<', "&lt;");
        writeln!(f, r#"<text x="{LEFT}" y="22" font-size="15">{title}</text>"#)?;
        text(f, (LEFT - 8.0, TOP - 14.0), "end", "ms")?;
        text(f, ((LEFT + RIGHT) / 2.0, BOTTOM + 42.0), "middle", "percentile")?;
        for power in low..=high {
            let y = y(power.into());
            line(f, [(LEFT, y), (RIGHT, y)], "#dddddd", 1)?;
            text(f, (LEFT - 8.0, y + 4.0), "end", &format!("{:.*}", (-power).max(0) as usize, 10f64.powi(power)))?;
        }
        for nine in 0..=nines {
            let (x, percent) = (x(nine.into()), 100.0 - 100.0 / 10f64.powi(nine as i32));
            line(f, [(x, TOP), (x, BOTTOM)], "#dddddd", 1)?;
            text(f, (x, BOTTOM + 20.0), "middle", &format!("{percent:.*}%", nine.saturating_sub(2) as usize))?;
        }
        for (((name, times), colour), row) in self.series.iter().zip(COLOURS.iter().cycle()).zip(0..) {
            // A curve ends where its samples do.
            let (times, legend) = (&times.nanoseconds, TOP + 8.0 + 20.0 * f64::from(row));
            let steps =
                (0..=POINTS).map(|step| ((times.len() + 1) as f64).log10() * f64::from(step) / f64::from(POINTS));
            let points = steps.map(|at| (x(at), y(decade(times.value_at_quantile(1.0 - 10f64.powf(-at))))));
            line(f, points, colour, 2)?;
            line(f, [(RIGHT + 16.0, legend), (RIGHT + 36.0, legend)], colour, 2)?;
            text(f, (RIGHT + 42.0, legend + 4.0), "start", &format!("{name} ({})", times.len()))?;
        }
        writeln!(f, "</g></svg>")
    }
}

fn text(f: &mut fmt::Formatter<'_>, (x, y): (f64, f64), anchor: &str, words: &str) -> fmt::Result {
    writeln!(f, r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{words}</text>"#)
}

fn line(
    f: &mut fmt::Formatter<'_>,
    points: impl IntoIterator<Item = (f64, f64)>,
    colour: &str,
    width: u8,
) -> fmt::Result {
    let points = Vec::from_iter(points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}"))).join(" ");
    writeln!(f, r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}"/>"#)
}
