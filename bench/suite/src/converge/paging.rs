//! What reading every LSP through the API costs the reader, and the routers that ask for paths meanwhile.

use std::fmt;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use anyhow::ensure;
use serde::{Deserialize, Serialize};
use signalbox_routers::Api;

use super::Rig;
use crate::latency::{Latencies, cell, ms};
use crate::open_loop::OpenLoop;

const PAGE: usize = 1000;
/// How long requests are timed with nobody reading, for comparison.
const ALONE: Duration = Duration::from_secs(1);

#[derive(Serialize)]
pub(crate) struct Paging {
    pages: usize,
    first_tenth: Latencies,
    last_tenth: Latencies,
    /// For a filter that no LSP passes, so that all are looked at.
    fruitless_ms: f64,
    requests_alone: Latencies,
    requests_beside_paging: Latencies,
}

#[derive(Deserialize)]
struct Page {
    items: Vec<Key>,
    next: Option<String>,
}

#[derive(Clone, Copy, Deserialize, PartialEq, PartialOrd)]
struct Key {
    pcc_id: IpAddr,
    plsp_id: u32,
}

impl Rig<'_> {
    pub(super) fn page_through(&mut self) -> anyhow::Result<Paging> {
        let ((), requests_alone) = self.with_requests(|_| {
            std::thread::sleep(ALONE);
            Ok(())
        })?;
        let lsps = self.lsps.len();
        let ((times, fruitless), requests_beside_paging) = self.with_requests(|api| {
            Ok((walk(api, "", lsps)?, walk(api, "&symbolic_path_name=none-is-called-this", 0)?))
        })?;
        let tenth = times.len().div_ceil(10);
        Ok(Paging {
            pages: times.len(),
            first_tenth: times[..tenth].iter().copied().collect(),
            last_tenth: times[times.len() - tenth..].iter().copied().collect(),
            fruitless_ms: ms(fruitless.iter().sum()),
            requests_alone,
            requests_beside_paging,
        })
    }

    fn with_requests<T: Send>(
        &mut self,
        work: impl FnOnce(&Api) -> anyhow::Result<T> + Send,
    ) -> anyhow::Result<(T, Latencies)> {
        let (api, mut requests) = (&self.server.api, OpenLoop::new(self.lsps, self.rate, usize::MAX));
        let outcome = self.fleet.run_paced(|| work(api), |fleet| Ok(requests.send_due(fleet)?.unwrap_or(ALONE)))?;
        super::run_until_quiet(&mut self.fleet)?;
        self.fleet.settle(api)?;
        let logs = self.fleet.take_logs();
        Ok((outcome, requests.exchanges(&logs).filter_map(|exchange| Some(exchange.reply?.0)).collect()))
    }
}

/// Gives the time of each page. The pages must list `expected` LSPs, in order and none twice.
fn walk(api: &Api, filter: &str, expected: usize) -> anyhow::Result<Vec<Duration>> {
    let (mut times, mut keys, mut after) = (Vec::new(), Vec::new(), Some(String::new()));
    while let Some(cursor) = after {
        let start = Instant::now();
        let response = api.call("GET", &format!("/v1/lsps?limit={PAGE}{filter}{cursor}"), "")?.accepted()?;
        times.push(start.elapsed());
        let page: Page = serde_json::from_str(&response.body)?;
        keys.extend(page.items);
        after = page.next.map(|next| format!("&after={next}"));
    }
    ensure!(keys.len() == expected, "the pages list {} LSPs, not {expected}", keys.len());
    ensure!(keys.is_sorted_by(|one, next| one < next), "the pages repeat an LSP, or are out of order");
    Ok(times)
}

impl fmt::Display for Paging {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, last] = [&self.first_tenth, &self.last_tenth].map(|times| cell(times.summary().p50_ms));
        let [alone, beside] = [&self.requests_alone, &self.requests_beside_paging].map(|it| cell(it.summary().p99_ms));
        write!(f, "paging    {} pages of {PAGE}: {first} ms each at the start, {last} at the end; ", self.pages)?;
        writeln!(f, "{:.0} ms for a filter that none passes", self.fruitless_ms)?;
        write!(f, "          PCReq p99 {beside} ms meanwhile, and {alone} without")
    }
}
