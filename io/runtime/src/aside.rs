//! Searches that belong to no shard's LSP.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use signalbox_control::Commons;
use signalbox_path::{Scratch, Solver};
use tokio::sync::oneshot;

use crate::threads::STACK_BYTES;
use crate::{Pce, Stopped, host};

impl Pce {
    /// Runs `search` for each item on the newest network, on a thread of its own at the workers' priority. An item has no
    /// answer if its search panicked.
    pub async fn compute_each<I: Send + 'static, T: Send + 'static>(
        &self,
        items: Vec<I>,
        search: fn(&mut Solver<'_>, &Commons, &I) -> T,
    ) -> Result<Vec<(I, Option<T>)>, Stopped> {
        if items.is_empty() {
            return Ok(Vec::new());
        }
        let (network, commons, (sender, receiver)) = (self.network(), self.0.commons.clone(), oneshot::channel());
        let work = move || {
            host::lower_thread_priority();
            let mut scratch = Scratch::default();
            let answer = |item| {
                let run = AssertUnwindSafe(|| search(&mut Solver::new(&network, &mut scratch), &commons, &item));
                let answer = catch_unwind(run).ok();
                if answer.is_none() {
                    tracing::error!("a path computation panicked, and was skipped");
                    scratch = Scratch::default();
                }
                (item, answer)
            };
            drop(sender.send(Vec::from_iter(items.into_iter().map(answer))));
        };
        if let Err(error) = thread::Builder::new().name("aside".into()).stack_size(STACK_BYTES).spawn(work) {
            tracing::warn!("cannot start a thread to search for paths: {error}");
            return Ok(Vec::new());
        }
        receiver.await.map_err(|_| Stopped)
    }
}
