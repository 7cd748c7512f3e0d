//! The leader asks routers' owners which names are taken. There is one question at a time, and one answer a member.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use signalbox_runtime::Stopped;
use signalbox_store::etcd::{Op, Revision, Subscription};
use tokio::sync::Notify;

use super::rows::logged;
use super::{Member, Term};
use crate::Error;
use crate::routers::{self, ForeignNames, Names};

const QUESTION: &str = "questions/names";
const ANSWERS: &str = "answers/";
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Serialize, Deserialize)]
struct Answer {
    question: Revision,
    taken: HashMap<IpAddr, HashSet<String>>,
}

impl Term {
    pub(crate) async fn foreign_names(&self, mut wanted: Names) -> Result<ForeignNames, Error> {
        let Member { pce, cluster, .. } = &self.member;
        let (mut unanswered, (_, routers)) = (HashSet::from_iter(wanted.keys().copied()), cluster.routers());
        wanted.retain(|pcc, _| routers.contains_key(pcc));
        let (own, others): (Names, Names) = wanted.into_iter().partition(|(pcc, _)| cluster.owns(*pcc));
        let mut by_router = routers::foreign_names(pce, own).await?;
        if let Some(lease) = cluster.lease().filter(|_| !others.is_empty()) {
            let (answers, news) = subscribe(&self.member, ANSWERS);
            let question = self.write(vec![vec![Op::put(QUESTION, &others).leased(lease)]]).await?;
            let hear = async {
                while !others.keys().all(|pcc| by_router.contains_key(pcc)) {
                    let rows = answers.take().1.into_iter();
                    let read =
                        rows.filter_map(|(key, row)| logged(&key, serde_json::from_slice::<Answer>(&row?.value)));
                    let taken = Vec::from_iter(read.filter(|it| it.question == question).flat_map(|it| it.taken));
                    if taken.is_empty() {
                        news.notified().await;
                    }
                    by_router.extend(taken);
                }
            };
            _ = tokio::time::timeout(PATIENCE, hear).await;
        }
        unanswered.retain(|pcc| !by_router.contains_key(pcc));
        Ok(ForeignNames { by_router, unanswered })
    }
}

/// Answers for the routers that this member owns.
pub(super) async fn answer(member: &Member) -> Result<(), Stopped> {
    let (Member { pce, cluster, .. }, (questions, news)) = (member, subscribe(member, QUESTION));
    loop {
        let Some((row, lease)) = questions.take().1.remove(QUESTION).flatten().zip(cluster.lease()) else {
            news.notified().await;
            continue;
        };
        let mut wanted: Names = logged(QUESTION, serde_json::from_slice(&row.value)).unwrap_or_default();
        wanted.retain(|&pcc, _| cluster.owns(pcc));
        // The shards know an LSP as ours only once they have its mandate.
        if wanted.is_empty() || !member.has_followed(row.revision).await {
            continue;
        }
        let answer = Answer { question: row.revision, taken: routers::foreign_names(pce, wanted).await? };
        let put = Op::put(format!("{ANSWERS}{}", cluster.id()), &answer).leased(lease);
        if let Err(error) = member.write(None, vec![vec![put]]).await {
            tracing::debug!("the leader will have to ask again: {error}");
        }
    }
}

fn subscribe(member: &Member, prefix: &str) -> (Subscription, Arc<Notify>) {
    let news = Arc::new(Notify::new());
    let waker = news.clone();
    (member.cluster.mirror().subscribe(&[prefix], move || waker.notify_one()), news)
}
