//! A private copy of all LSPs, and a thread to rehearse outages on it.

use std::sync::Arc;
use std::thread;
use std::time::Instant;

use signalbox_control::{Likeness, Policy, Rehearsal};
use signalbox_path::Network;
use signalbox_shard::LspName;
use tokio::sync::oneshot;

use crate::threads::STACK_BYTES;
use crate::{Pce, Stopped, host};

/// A shard serves its sessions between two slices of this many LSPs.
const SLICE_LSPS: usize = 1024;

pub struct Replica {
    network: Arc<Network>,
    policy: Policy,
    /// As they came, so that the service thread never moves them all.
    slices: Vec<Vec<(LspName, Likeness)>>,
}

#[derive(Debug, thiserror::Error)]
pub enum RehearsalFailed {
    #[error("cannot start a thread for the what-if: {0}")]
    Thread(#[from] std::io::Error),
    #[error("the what-if panicked")]
    Panic(#[from] oneshot::error::RecvError),
}

impl Pce {
    pub async fn replica(&self) -> Result<Replica, Stopped> {
        let mut slices = Vec::new();
        for start in (0..).step_by(SLICE_LSPS) {
            let parts = self.ask_all(move |shard, _| shard.copy_lsps(start..start + SLICE_LSPS)).await?;
            if parts.iter().all(Option::is_none) {
                break;
            }
            slices.extend(parts.into_iter().flatten());
        }
        // Taken last, it has every router and link that an LSP can name.
        Ok(Replica { network: self.network(), policy: self.0.settings.load().policy, slices })
    }
}

impl Replica {
    pub fn network(&self) -> &Network {
        &self.network
    }

    pub fn lsp_count(&self) -> usize {
        self.slices.iter().map(Vec::len).sum()
    }

    /// Runs `work` on a thread of the lowest priority. It is given the name of each LSP of the rehearsal.
    pub async fn rehearse<T: Send + 'static>(
        self,
        work: impl FnOnce(&mut Rehearsal, &[LspName]) -> T + Send + 'static,
    ) -> Result<T, RehearsalFailed> {
        let (sender, receiver) = oneshot::channel();
        thread::Builder::new().name("what-if".into()).stack_size(STACK_BYTES).spawn(move || {
            host::take_lowest_priority();
            let Self { network, policy, slices } = self;
            let (names, lsps): (Vec<_>, Vec<_>) = slices.into_iter().flatten().unzip();
            let mut rehearsal = Rehearsal::new(&network, policy, lsps, Instant::now());
            // It would keep the live labels alive after the next event.
            drop(network);
            let answer = work(&mut rehearsal, &names);
            // The next copy may be made as soon as this one has answered.
            drop((rehearsal, names));
            drop(sender.send(answer));
        })?;
        Ok(receiver.await?)
    }
}
