//! Joins the BGP-LS speaker to the PCE.

use signalbox_bgp::{Config, Monitor, Speaker};
use signalbox_runtime::Pce;
use tokio::sync::watch;

pub(crate) struct Bgp {
    speaker: Speaker,
    /// Closes when the speaker's thread ends.
    alive: watch::Receiver<()>,
}

impl Bgp {
    pub(crate) fn start(config: &Config, pce: Pce) -> anyhow::Result<Self> {
        let (sign_of_life, alive) = watch::channel(());
        let speaker = Speaker::start(config, move |arrival, editor| {
            let _owned_by_the_thread = &sign_of_life;
            // An error publishes nothing.
            _ = pce.edit_topology(arrival, |topology, edit| editor(topology, edit).then_some(()).ok_or(()));
        })?;
        Ok(Self { speaker, alive })
    }

    pub(crate) fn monitor(&self) -> Monitor {
        self.speaker.monitor()
    }
}

/// Resolves if there is a speaker and it fails, after which the topology would only seem to be live.
pub(crate) async fn failure(bgp: Option<&Bgp>) {
    match bgp {
        Some(bgp) => _ = bgp.alive.clone().changed().await,
        None => std::future::pending().await,
    }
}
