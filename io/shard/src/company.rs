//! Path requests that are computed together: those of one SVEC (RFC 5440, section 7.13), or of one association.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use signalbox_control::{GroupKey, Membership, Role};
use signalbox_path::Diversity;
use signalbox_pcep::{RequestId, Svec};

use crate::question::Question;

/// A set whose refused member is forgotten is still cancelled, once it has waited in vain.
const MAX_REFUSALS: usize = 64;

/// The requests of one connection that may be joined by others.
#[derive(Default)]
pub(crate) struct Gathering {
    /// Each list is linked together, and in order of arrival. They are kept apart so that no look at them compares every
    /// pair, which a peer could make take long.
    waiting: Vec<Vec<Question>>,
    refusals: VecDeque<Refusal>,
    /// Nothing has come since a look found no company to take.
    is_settled: bool,
}

/// A request that was refused, and so cancels its sets (RFC 5440, section 7.13.3).
struct Refusal {
    id: RequestId,
    at: Instant,
    /// Those that are known to be in a set with it, sorted. They may yet come, and without an SVEC.
    partners: Vec<RequestId>,
}

/// Requests that are linked to each other, and those that their SVECs name but that have not come.
pub(crate) struct Company {
    pub questions: Vec<Question>,
    pub missing: Vec<RequestId>,
}

impl Gathering {
    /// Keeps the request if it depends on others, and otherwise gives it back.
    pub(crate) fn offer(&mut self, question: Question) -> Option<Question> {
        self.refusals.retain(|refusal| refusal.id != question.id());
        let is_named = self.waiting.iter().flatten().any(|other| names(other, question.id()))
            || self.refusals.iter().any(|refusal| refusal.names(question.id()));
        if is_named || question.message.rp.bidirectional || !question.message.svecs.is_empty() || question.is_in_group()
        {
            self.is_settled = false;
            let linked = self.waiting.extract_if(.., |others| others.iter().any(|it| are_linked(it, &question)));
            let mut members = Vec::from_iter(linked.flatten());
            members.push(question);
            members.sort_by_key(|it| it.ticket);
            self.waiting.insert(self.waiting.partition_point(|others| others[0].ticket < members[0].ticket), members);
            return None;
        }
        Some(question)
    }

    pub(crate) fn note_refusal(&mut self, id: RequestId, own: &[Svec], at: Instant) {
        let others =
            self.waiting.iter().flatten().flat_map(|it| &it.message.svecs).filter(|svec| svec.requests.contains(&id));
        let sets = own.iter().chain(others).take(Svec::MAX_PER_REQUEST);
        let mut partners = Vec::from_iter(sets.flat_map(|svec| svec.requests.iter().copied()));
        partners.sort_unstable();
        if self.refusals.len() == MAX_REFUSALS {
            self.refusals.pop_front();
        }
        self.is_settled = false;
        self.refusals.push_back(Refusal { id, at, partners });
    }

    /// Takes a company that is complete, that never can be, or that has waited since `waited_since` or before.
    pub(crate) fn take(&mut self, waited_since: Option<Instant>) -> Option<Company> {
        if std::mem::replace(&mut self.is_settled, true) && waited_since.is_none() {
            return None;
        }
        self.refusals.retain(|refusal| waited_since.is_none_or(|since| refusal.at > since));
        let (place, mut missing) = self.waiting.iter().enumerate().find_map(|(place, members)| {
            let missing = self.missing_from(members);
            let is_cancelled = self.refusals.iter().any(|refusal| missing.binary_search(&refusal.id).is_ok());
            let is_overdue = waited_since.is_some_and(|since| members[0].asked_at <= since);
            (missing.is_empty() || is_cancelled || is_overdue).then_some((place, missing))
        })?;
        self.is_settled = false;
        // The error that names them must fit a message.
        missing.truncate(Svec::MAX_REQUESTS);
        Some(Company { questions: self.waiting.remove(place), missing })
    }

    /// Sorted, and with the partners that were refused.
    fn missing_from(&self, members: &[Question]) -> Vec<RequestId> {
        let mut present = Vec::from_iter(members.iter().map(Question::id));
        present.sort_unstable();
        let named = members.iter().flat_map(|it| &it.message.svecs).flat_map(|svec| svec.requests.iter().copied());
        let mut missing = Vec::from_iter(named.filter(|id| present.binary_search(id).is_err()));
        let refused = self.refusals.iter().filter(|refusal| present.iter().any(|&id| refusal.names(id)));
        missing.extend(refused.map(|refusal| refusal.id));
        missing.sort();
        missing.dedup();
        missing
    }
}

impl Refusal {
    fn names(&self, id: RequestId) -> bool {
        self.partners.binary_search(&id).is_ok()
    }
}

impl Company {
    /// Turns each SVEC and B flag into a group, and marks the requests as one run.
    pub(crate) fn into_questions(mut self) -> Vec<Question> {
        let mut sets = Vec::<Svec>::new();
        for svec in self.questions.iter_mut().flat_map(|it| std::mem::take(&mut it.message.svecs)) {
            if !sets.contains(&svec) {
                sets.push(svec);
            }
        }
        let (count, asked_at) = (self.questions.len(), self.questions[0].asked_at);
        for (place, question) in self.questions.iter_mut().enumerate() {
            let source = question.endpoints.session;
            let key = |id| GroupKey {
                kind: GroupKey::UNSIGNALLED,
                id: id as u16,
                source,
                extension: [].into(),
                global_source: None,
            };
            let mut groups = question.intent.groups().to_vec();
            for (id, svec) in sets.iter().enumerate().filter(|(_, svec)| svec.requests.contains(&question.id())) {
                let diversity = Diversity { link: svec.link_diverse, node: svec.node_diverse, srlg: svec.srlg_diverse };
                groups.push(Membership {
                    key: key(id),
                    role: Role::Disjoint { diversity, strict: true, shortest_first: false },
                });
            }
            if question.message.rp.bidirectional {
                groups.push(Membership {
                    key: key(sets.len() + place),
                    role: Role::Bidirectional { co_routed: true, reverse: false },
                });
            }
            question.intent = Arc::new(question.intent.as_ref().clone().in_groups(groups));
            (question.followers, question.asked_at) = (count - place - 1, asked_at);
        }
        self.questions
    }
}

fn names(question: &Question, id: RequestId) -> bool {
    question.message.svecs.iter().any(|svec| svec.requests.contains(&id))
}

fn are_linked(one: &Question, other: &Question) -> bool {
    let share_group = || one.intent.groups().iter().any(|own| other.intent.groups().iter().any(|it| it.key == own.key));
    names(one, other.id()) || names(other, one.id()) || share_group()
}
