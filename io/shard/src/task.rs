//! Work that a shard hands to the workers, and takes back.

use std::ops::ControlFlow;
use std::sync::Arc;

use signalbox_control::Batch;
use signalbox_path::{Network, Scratch, Solver};
use signalbox_pcep::Reply;

use crate::question::Question;

/// It must be given back to the shard that it came from, run or not.
pub struct Task(pub(crate) Work);

pub(crate) enum Work {
    Requests { network: Arc<Network>, questions: Vec<Question>, replies: Vec<Reply> },
    Lsps(Batch),
}

impl Task {
    /// A router is waiting for the answer, so it goes before any mass recomputation.
    pub fn is_urgent(&self) -> bool {
        matches!(self.0, Work::Requests { .. })
    }

    /// The version of the snapshot that it is computed on. Once there is a newer one, running it is wasted.
    pub fn version(&self) -> u64 {
        match &self.0 {
            Work::Requests { network, .. } => network.version(),
            Work::Lsps(batch) => batch.version(),
        }
    }

    pub fn is_done(&self) -> bool {
        match &self.0 {
            Work::Requests { questions, replies, .. } => replies.len() == questions.len(),
            Work::Lsps(batch) => batch.is_done(),
        }
    }

    /// Computes the paths that are left, until `after_each` asks for a pause.
    pub fn run(&mut self, scratch: &mut Scratch, mut after_each: impl FnMut() -> ControlFlow<()>) {
        match &mut self.0 {
            Work::Requests { network, questions, replies } => {
                let mut solver = Solver::new(network, scratch);
                _ = questions[replies.len()..].iter().try_for_each(|question| {
                    replies.push(question.answer(&mut solver));
                    after_each()
                });
            }
            Work::Lsps(batch) => batch.run(scratch, after_each),
        }
    }

    /// Skips the next path, after computing it has panicked.
    pub fn abandon_one(&mut self) {
        match &mut self.0 {
            Work::Requests { questions, replies, .. } => {
                replies.extend(questions.get(replies.len()).map(Question::unavailable))
            }
            Work::Lsps(batch) => batch.abandon_one(),
        }
    }
}
