//! However changes, failures, disconnects and restarts interleave, a router ends up with each mandate exactly once.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use signalbox_control::Pin;
use signalbox_pcep::{ErrorCode, Event, PcErr};
use signalbox_shard::{Mandate, MandateState};

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::head_end::*;
use crate::lab::Lab;

const NAMES: [&str; 4] = ["a", "b", "c", "d"];
const LINKS: [&str; 4] = ["AB", "BZ", "AC", "CZ"];
const FOREIGN: u32 = 100_000;

struct World {
    lab: Lab,
    head: HeadEnd,
    store: Store,
    wanted: BTreeMap<&'static str, Mandate>,
    /// Until the shard says that they are gone.
    revoked: BTreeSet<&'static str>,
}

impl World {
    fn step(&mut self, rng: &mut Rng) {
        let Self { lab, head, store, wanted, revoked } = self;
        let (name, is_connected) = (NAMES[rng.usize(..NAMES.len())], lab.routers[head.router].id.is_some());
        match rng.u8(..20) {
            0..3 => {
                let (color, preference) = (Some(rng.u32(1..3)), Some(rng.u32(1..3)));
                let pin = [None, Some(Pin::WhileValid), Some(Pin::Permanent)][rng.usize(..3)];
                let new = Mandate { color, preference, destination: [Z, Z, B][rng.usize(..3)], ..mandate(name, pin) };
                lab.want(&new);
                _ = (wanted.insert(name, new), revoked.remove(name));
            }
            3 if wanted.remove(name).is_some() => {
                lab.revoke(name);
                revoked.insert(name);
            }
            4 => lab.change(LINKS[rng.usize(..LINKS.len())], |link| link.up ^= true),
            5 => lab.disconnect(head.router),
            6 => {
                let (reboots, orphans) = (rng.u8(..4) == 0, rng.bool());
                head.lsps.retain(|&plsp_id, _| !reboots || plsp_id == FOREIGN);
                head.lsps.range_mut(..FOREIGN).for_each(|(_, it)| it.lsp.delegate &= !orphans);
                head.reconnect(lab);
            }
            7 if rng.bool() => {
                revoked.retain(|name| lab.shard.mandate_status(&key(name)).is_some());
                store.restart(lab);
                wanted.values().for_each(|mandate| lab.want(mandate));
                revoked.iter().for_each(|name| lab.revoke(name));
            }
            8 if is_connected && let Some((&plsp_id, _)) = head.lsps.range(..FOREIGN).next() => {
                head.drop_lsp(lab, plsp_id)
            }
            9 if is_connected => self.refuse_an_order(),
            10..12 => lab.tick(Duration::from_millis(rng.u64(..6000))),
            12..15 => lab.settle(),
            15..18 if is_connected => _ = head.read(lab),
            _ => lab.exchange(),
        }
        self.store.save(&mut self.lab);
    }

    fn refuse_an_order(&mut self) {
        let router = &mut self.lab.routers[self.head.router];
        let srp = match router.inbox.extract_if(.., |it| matches!(it, Event::Update(_) | Event::Initiate(_))).next() {
            Some(Event::Update(update)) => update.srp,
            Some(Event::Initiate(order)) => order.srp(),
            _ => return,
        };
        router.session.send_error(&PcErr::for_srp(ErrorCode::INSTANTIATION_INTERNAL_ERROR, srp), self.lab.now).unwrap();
    }

    fn check_once_calm(mut self, seed: u64) {
        let Self { lab, head, store, wanted, .. } = &mut self;
        LINKS.into_iter().for_each(|id| lab.set_up(id, true));
        head.reconnect(lab);
        for _ in 0..6 {
            lab.wait(1);
            head.obey(lab);
        }
        assert!(head.lsps.remove(&FOREIGN).is_some(), "seed {seed}");
        let has = head.lsps.values().map(|it| {
            let (name, policy) = (it.lsp.name.as_ref().unwrap().as_bytes(), &it.associations[0]);
            (String::from_utf8_lossy(name).into(), policy.color_and_endpoint(), policy.preference)
        });
        let wants = wanted.values().map(|it| (it.key.name.clone(), it.color.zip(Some(it.destination)), it.preference));
        assert_eq!(Vec::from_iter(has).with(|it| it.sort()), Vec::from_iter(wants), "seed {seed}");
        for name in NAMES {
            assert_eq!(lab.state(name), wanted.get(name).map(|_| MandateState::Installed), "seed {seed}: {name}");
        }
        assert_eq!((lab.lsp_count(), store.save(lab)), (wanted.len() + 1, wanted.len()), "seed {seed}");
    }
}

#[test]
fn no_mandate_is_lost_or_doubled() {
    for seed in 0..300 {
        let (mut rng, (mut lab, mut head)) = (Rng::with_seed(seed), lab_and_head(capable()));
        head.lsps.insert(FOREIGN, lsp(FOREIGN, BY_B).with(|it| it.lsp.create = true));
        head.reconnect(&mut lab);
        let mut world = World { lab, head, store: Store::default(), wanted: BTreeMap::new(), revoked: BTreeSet::new() };
        (0..rng.u8(20..150)).for_each(|_| world.step(&mut rng));
        world.check_once_calm(seed);
    }
}
