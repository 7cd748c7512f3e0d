//! What happens to the network, the routers and the server.

use std::convert::Infallible;
use std::rc::Rc;

use signalbox_oracle::Oracle;
use signalbox_path::Request;
use signalbox_pcep::SrpId;
use signalbox_topology::{Edit, NodeId};

use super::World;
use crate::check::bandwidth;
use crate::log::Count;
use crate::mix::{Fault, happens};
use crate::network::{self, Event};
use crate::router::{Lsp, Said};
use crate::server::Server;
use crate::terms::{Group, Terms, random_pin};

impl World {
    pub(super) fn inflict(&mut self, fault: Fault) -> anyhow::Result<()> {
        self.log.note("fault", fault);
        let (router, tail) = network::ends(&mut self.rng, &self.topology);
        match fault {
            Fault::FlapLink | Fault::ChangeNetwork => {
                let draw = if matches!(fault, Fault::FlapLink) { Event::flap } else { Event::other };
                let event = draw(&mut self.rng, &self.topology);
                self.publish(event);
            }
            Fault::AddLsp => self.add_lsp(),
            Fault::RemoveLsp | Fault::ChangePin | Fault::ChangeTerms | Fault::ToggleDelegation | Fault::DropPath => {
                self.meddle(fault);
            }
            Fault::Ask => {
                let asked = Terms::random(&mut self.rng, &self.mix, (router, tail), None).asked;
                let id = self.next_serial();
                self.say(router, Said::Request { id, tail, request: Request { bandwidth_bps: 0, ..asked } });
            }
            Fault::DropSession => self.drop_session(router)?,
            Fault::Reboot => {
                self.log.count(Count::Reboot);
                self.log.note("reboot", router);
                self.wire_of(router).into_iter().for_each(|place| self.close_at_router(place));
                self.routers[router.index()].reboot();
            }
            Fault::Crash => self.crash()?,
            Fault::CrashAfterCommit => self.crashes_after_commit = true,
            Fault::ToggleDisk => self.disk.state().is_full ^= true,
            Fault::Order => self.order_any()?,
            Fault::Put => self.put_any()?,
            Fault::Delete => self.delete_any(),
        }
        Ok(())
    }

    fn publish(&mut self, event: Event) {
        self.log.count(Count::TopologyEvent);
        self.log.count_if(Count::EventInFlight, !self.server.tasks.is_empty());
        match &event {
            Event::Links(links) => links.iter().for_each(|(_, link)| self.log.show("link", network::describe(link))),
            Event::Router(id, node) => self.log.show("router is up", (id, node.up)),
        }
        let mut topology = self.topology.as_ref().clone();
        event.clone().apply(&mut topology, &mut Edit::default());
        self.topology = Rc::new(topology);
        let Ok(_) = self.server.pce().edit_topology(self.now, |topology, edit| {
            event.apply(topology, edit);
            Ok::<_, Infallible>(())
        });
        let oracle = Oracle::new(&self.topology);
        self.witness.lsps.values_mut().for_each(|lsp| bandwidth::follow_igp(lsp, &self.topology, &oracle));
    }

    /// One that has room for another member, now and then.
    pub(super) fn any_group(&mut self) -> Option<Group> {
        let group = self.rng.choice(&self.groups).copied().filter(|_| happens(&mut self.rng, self.mix.grouped))?;
        let own = self.routers.iter().flat_map(|router| router.lsps.values()).filter_map(|lsp| lsp.terms);
        let wished = self.wishes.policies.values().flat_map(|wish| wish.versions()).map(|version| version.terms);
        Some(group).filter(|_| own.chain(wished).filter(|it| it.group == Some(group)).count() < group.max_members())
    }

    pub(super) fn add_lsp(&mut self) {
        let (ends @ (head, tail), group) = (network::ends(&mut self.rng, &self.topology), self.any_group());
        let terms = Some(Terms::of_router(&mut self.rng, &self.mix, ends, group));
        let has_path = happens(&mut self.rng, 25);
        let labels = if has_path { network::any_list(&mut self.rng, &self.topology, ends) } else { Vec::new() };
        let (name, delegated) = (format!("own{}", self.next_serial()).into(), !has_path || self.rng.bool());
        let plsp_id = self.routers[head.index()].add(Lsp { name, tail, terms, labels, delegated, policy: None });
        self.say(head, self.routers[head.index()].report(plsp_id, SrpId::NONE));
    }

    /// Changes one of the routers' own LSPs.
    fn meddle(&mut self, fault: Fault) {
        let own = self.routers.iter().flat_map(|it| it.lsps.iter().filter_map(|(&id, lsp)| Some((id, lsp.terms?))));
        let Some((plsp_id, terms)) = self.rng.choice(Vec::from_iter(own)) else { return };
        let (head, rng) = (terms.ends.0, &mut self.rng);
        let lsps = &mut self.routers[head.index()].lsps;
        let mut lsp = lsps.remove(&plsp_id).expect("it was just found");
        match fault {
            Fault::RemoveLsp => return self.say(head, Said::Removal { plsp_id, lsp, answers: SrpId::NONE }),
            Fault::ChangePin => {
                let pin = happens(rng, 70).then(|| random_pin(rng));
                self.log.count_if(Count::PinChange, pin != terms.pin);
                lsp.terms = Some(Terms { pin, ..terms });
            }
            Fault::ChangeTerms => {
                lsp.terms = Some(Terms { pin: terms.pin, ..Terms::of_router(rng, &self.mix, terms.ends, terms.group) });
            }
            Fault::ToggleDelegation => {
                self.log.count_if(Count::Revocation, lsp.delegated);
                if !lsp.delegated && happens(rng, 30) {
                    lsp.labels = network::any_list(rng, &self.topology, terms.ends);
                }
                lsp.delegated ^= true;
            }
            _ => {
                self.log.count_if(Count::PathDrop, !lsp.labels.is_empty());
                lsp.labels.clear();
            }
        }
        lsps.insert(plsp_id, lsp);
        self.say(head, self.routers[head.index()].report(plsp_id, SrpId::NONE));
    }

    fn say(&mut self, router: NodeId, said: Said) {
        self.wire_of(router).into_iter().for_each(|place| self.wires[place].say(said.clone(), self.now));
    }

    fn wire_of(&self, router: NodeId) -> Option<usize> {
        self.wires.iter().position(|wire| wire.router == router && wire.is_open_at_router)
    }

    pub(super) fn drop_session(&mut self, router: NodeId) -> anyhow::Result<()> {
        let Some(place) = self.wire_of(router) else { return Ok(()) };
        self.log.count(Count::SessionDrop);
        if self.rng.bool() {
            return self.close_at_pce(place);
        }
        self.close_at_router(place);
        Ok(())
    }

    /// The server starts again at once. Routers still read what it had written.
    pub(super) fn crash(&mut self) -> anyhow::Result<()> {
        self.log.count(Count::Crash);
        self.log.note("crash", ());
        for place in 0..self.wires.len() {
            self.wires[place].id = None;
            self.end_session(place);
        }
        self.witness.lsps.values_mut().for_each(|lsp| lsp.crash());
        let (server, listed) = Server::start(&self.mix, &self.topology, &self.disk, self.now)?;
        self.server = server;
        self.take_answer(listed)
    }
}
