//! LSPs on their way to a worker and back.

use std::ops::ControlFlow;
use std::sync::Arc;

use signalbox_path::{Network, Scratch, Solver};

use crate::judge::{Case, Verdict, judge};
use crate::queue::Urgency;
use crate::{Commons, Slot};

pub struct Batch {
    pub(crate) network: Arc<Network>,
    pub(crate) commons: Arc<Commons>,
    pub(crate) urgency: Urgency,
    pub(crate) threshold_percent: f64,
    pub(crate) jobs: Vec<Job>,
    /// One for each job that has been run, in order. `None` for one that was abandoned.
    pub(crate) verdicts: Vec<Option<Verdict>>,
}

pub(crate) struct Job {
    pub slot: Slot,
    pub generation: u32,
    pub case: Case,
}

impl Batch {
    /// The version of the snapshot that it is computed on.
    pub fn version(&self) -> u64 {
        self.network.version()
    }

    pub fn is_done(&self) -> bool {
        self.verdicts.len() == self.jobs.len()
    }

    /// Skips the next job, after it has panicked. Its LSP is left as it is.
    pub fn abandon_one(&mut self) {
        if !self.is_done() {
            self.verdicts.push(None);
        }
    }

    /// Runs the jobs that are left. `after_each` can pause the batch, which may be run again or returned as it is.
    pub fn run(&mut self, scratch: &mut Scratch, mut after_each: impl FnMut() -> ControlFlow<()>) {
        let mut solver = Solver::new(&self.network, scratch);
        self.verdicts.reserve_exact(self.jobs.len() - self.verdicts.len());
        for job in &self.jobs[self.verdicts.len()..] {
            self.verdicts.push(Some(judge(&mut solver, &self.commons.ledger, &job.case, self.threshold_percent)));
            if after_each().is_break() {
                break;
            }
        }
    }
}
