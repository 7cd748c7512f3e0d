//! Work that a shard hands to the workers, and takes back.

use std::ops::ControlFlow;
use std::sync::Arc;

use signalbox_control::{Batch, Commons};
use signalbox_path::{Network, Scratch, Solver};
use signalbox_pcep::Reply;

use crate::question::{Question, answer};

/// It must be given back to the shard that it came from, run or not.
pub struct Task(pub(crate) Work);

pub(crate) enum Work {
    Requests { network: Arc<Network>, commons: Arc<Commons>, questions: Vec<Question>, replies: Vec<Reply> },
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
            Work::Requests { network, commons, questions, replies } => {
                let mut solver = Solver::new(network, scratch);
                while let company @ [_, ..] = first_company(&questions[replies.len()..]) {
                    let before = replies.len();
                    answer(company, commons, &mut solver, replies);
                    if after_each().is_break() || replies.len() == before {
                        break;
                    }
                }
            }
            Work::Lsps(batch) => batch.run(scratch, after_each),
        }
    }

    /// Skips the next path, after computing it has panicked.
    pub fn abandon_one(&mut self) {
        match &mut self.0 {
            Work::Requests { questions, replies, .. } => {
                replies.extend(first_company(&questions[replies.len()..]).iter().map(Question::unavailable));
            }
            Work::Lsps(batch) => batch.abandon_one(),
        }
    }
}

fn first_company(questions: &[Question]) -> &[Question] {
    &questions[..questions.first().map_or(0, |first| first.followers + 1)]
}
