//! Distributions of times.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde::{Serialize, Serializer};

const SIGNIFICANT_DIGITS: u8 = 3;

/// Serialises as its [`Summary`].
#[derive(Clone)]
pub(crate) struct Latencies {
    pub nanoseconds: Histogram<u64>,
}

#[derive(Serialize)]
pub(crate) struct Summary {
    pub count: u64,
    pub p50_ms: Option<f64>,
    pub p90_ms: Option<f64>,
    pub p99_ms: Option<f64>,
    pub p999_ms: Option<f64>,
    pub max_ms: Option<f64>,
}

pub(crate) fn ms(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e6
}

/// For a table.
pub(crate) fn cell(ms: Option<f64>) -> String {
    ms.map_or("-".into(), |ms| format!("{ms:.2}"))
}

impl Latencies {
    pub(crate) fn summary(&self) -> Summary {
        let count = self.nanoseconds.len();
        let at = |quantile| (count > 0).then(|| self.nanoseconds.value_at_quantile(quantile) as f64 / 1e6);
        Summary { count, p50_ms: at(0.5), p90_ms: at(0.9), p99_ms: at(0.99), p999_ms: at(0.999), max_ms: at(1.0) }
    }
}

impl FromIterator<Duration> for Latencies {
    fn from_iter<I: IntoIterator<Item = Duration>>(times: I) -> Self {
        let mut nanoseconds = Histogram::new(SIGNIFICANT_DIGITS).expect("the precision is in range");
        times.into_iter().for_each(|time| nanoseconds.record(time.as_nanos() as u64).expect("the histogram grows"));
        Self { nanoseconds }
    }
}

impl Serialize for Latencies {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.summary().serialize(serializer)
    }
}
