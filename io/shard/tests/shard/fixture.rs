//! A small network whose answers are plain to see, and a head end's messages about it.
//!
//! A reaches Z by B for an IGP cost of 20, by C for 40 or by D for 60. Their TE costs are 60, 40 and 20. The link from A
//! to router `n` has the label `100 + n` and the group `1 << n`, and the one from there to Z the label `200 + n`. Only
//! the links by C also have protected labels, which are 1000 higher.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use signalbox_control::Order;
use signalbox_pcep::{
    Config, EndPoints, ErrorCode, Event, Lsp, LspIdentifiers, Lspa, PathName, PathRecomputation, PcErr, PlspId, Reply,
    Report, Request, RequestId, Route, Rp, SetupType, Srp, SrpId, Update,
};
use signalbox_shard::{Action, ActionError, LspKey, LspView, PeerSettings, Profile, Settings};
use signalbox_topology::{AdjacencySid, Label, LabelRange, Link, Node, NodeId, Topology};

use crate::lab::Lab;

const NAMES: [char; 5] = ['A', 'B', 'C', 'D', 'Z'];
pub(crate) const A: IpAddr = v4(0);
pub(crate) const B: IpAddr = v4(1);
pub(crate) const Z: IpAddr = v4(4);
pub(crate) const BY_B: &[u32] = &[101, 201];
pub(crate) const BY_C: &[u32] = &[102, 202];
pub(crate) const BY_D: &[u32] = &[103, 203];
pub(crate) const NODE_Z: &[u32] = &[16_004];
pub(crate) const NO_PATH: &[u32] = &[];
pub(crate) const WHILE_VALID: PathRecomputation = PathRecomputation { permanent: false, force: false };
pub(crate) const PERMANENT: PathRecomputation = PathRecomputation { permanent: true, force: false };
pub(crate) const FORCED: PathRecomputation = PathRecomputation { permanent: false, force: true };

pub(crate) const fn v4(index: u8) -> IpAddr {
    IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1 + index))
}

pub(crate) fn v6(index: u8) -> IpAddr {
    Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1 + u16::from(index)).into()
}

pub(crate) fn topology() -> Topology {
    let mut topology = Topology::default();
    for (name, index) in NAMES.into_iter().zip(0..) {
        topology.add_node(Node {
            router_id: Some(v4(index)),
            addresses: vec![v6(index)],
            sid_index: Some(index.into()),
            srgb: vec![LabelRange { first: Label(16_000), last: Label(16_999) }],
            ..Node::new(name)
        });
    }
    for middle in 1..=3 {
        for (from, to, label) in [(0, middle, 100 + middle), (middle, 4, 200 + middle)] {
            let mut link = Link::new(
                format!("{}{}", NAMES[from as usize], NAMES[to as usize]),
                NodeId(from),
                NodeId(to),
                10 * middle,
            );
            link.adj_sids.push(AdjacencySid { label: Label(label), protected: false });
            link.adj_sids.extend((middle == 2).then_some(AdjacencySid { label: Label(1000 + label), protected: true }));
            (link.te, link.bandwidth_bps) = (Some(40 - 10 * middle), Some(10_000_000_000));
            link.admin_groups = if from == 0 { 1 << middle } else { 0 };
            topology.add_link(link);
        }
    }
    topology
}

pub(crate) fn for_all_peers(peer: PeerSettings) -> Settings {
    Settings { peers: vec![("0.0.0.0/0".parse().unwrap(), peer)], ..Settings::default() }
}

/// Router 0 is A, and has finished its state sync.
pub(crate) fn lab_with(settings: Settings) -> Lab {
    let mut lab = Lab::new(topology(), settings);
    lab.synchronise(Config::pcc(10), &[]);
    lab
}

pub(crate) fn with_profile(profile: Profile) -> Settings {
    for_all_peers(PeerSettings { profile: Some(profile), ..PeerSettings::default() })
}

pub(crate) fn lab_for(profile: Profile) -> Lab {
    lab_with(with_profile(profile))
}

pub(crate) fn lab() -> Lab {
    lab_with(Settings::default())
}

/// A delegated, strict LSP from A to Z.
pub(crate) fn lsp(plsp_id: u32, labels: &[u32]) -> Report {
    let mut object = Lsp::delegated(PlspId(plsp_id));
    (object.name, object.strict_path) = (Some(PathName::new(format!("lsp-{plsp_id}"))), true);
    object.identifiers =
        Some(LspIdentifiers { sender: A, lsp_id: 1, tunnel_id: 1, extended_tunnel_id: A, endpoint: Z });
    let srp = Srp::new(SrpId::NONE, Some(SetupType::SR_MPLS));
    Report::new(Some(srp), object, Route::from_labels(labels.iter().copied()))
}

/// It asks for a group that no link has.
pub(crate) fn hopeless(plsp_id: u32) -> Report {
    lsp(plsp_id, NO_PATH).with(|it| it.attributes.lspa = lspa(|lspa| lspa.include_all = 1 << 31))
}

pub(crate) fn pinned(plsp_id: u32, labels: &[u32], pin: PathRecomputation) -> Report {
    lsp(plsp_id, labels).with(|it| it.attributes.lspa = lspa(|lspa| lspa.path_recomputation = Some(pin)))
}

pub(crate) fn lspa(edit: impl FnOnce(&mut Lspa)) -> Option<Lspa> {
    Some(Lspa::default().with(edit))
}

pub(crate) fn between(report: Report, sender: IpAddr, endpoint: IpAddr) -> Report {
    let identifiers = LspIdentifiers { sender, lsp_id: 1, tunnel_id: 1, extended_tunnel_id: sender, endpoint };
    report.with(|it| it.lsp.identifiers = Some(identifiers))
}

/// `report` as it is once `update` is installed.
pub(crate) fn installed(report: &Report, update: &Update) -> Report {
    report.clone().with(|it| (it.srp, it.ero) = (Some(update.srp), update.ero.clone()))
}

/// A request from A to Z.
pub(crate) fn request(id: u32) -> Request {
    Request::new(Rp::new(RequestId(id), Some(SetupType::SR_MPLS)), EndPoints { source: A, destination: Z })
}

pub(crate) fn labels(route: &Route) -> Vec<u32> {
    route.labels().unwrap().collect()
}

pub(crate) trait With: Sized {
    fn with(mut self, edit: impl FnOnce(&mut Self)) -> Self {
        edit(&mut self);
        self
    }
}

impl<T> With for T {}

/// These speak for the router that connected last.
impl Lab {
    pub(crate) fn last(&self) -> usize {
        self.routers.len() - 1
    }

    pub(crate) fn synchronise(&mut self, config: Config, reports: &[Report]) {
        self.connect(A, config);
        reports.iter().for_each(|report| self.send(&report.clone().with(|it| it.lsp.sync = true)));
        self.send(&Report::end_of_sync());
        self.settle();
    }

    pub(crate) fn send(&mut self, report: &Report) {
        self.report(self.last(), report);
    }

    pub(crate) fn reject(&mut self, update: &Update, code: ErrorCode) {
        let session = &mut self.routers.last_mut().unwrap().session;
        session.send_error(&PcErr::for_srp(code, update.srp), self.now).unwrap();
    }

    pub(crate) fn ask(&mut self, request: &Request) {
        self.routers.last_mut().unwrap().session.send_request(request, self.now).unwrap();
    }

    pub(crate) fn sent(&mut self) -> Vec<Update> {
        self.updates(self.last())
    }

    #[track_caller]
    pub(crate) fn expect_update(&mut self, expected: &[u32]) -> Update {
        let mut updates = self.sent();
        assert_eq!(Vec::from_iter(updates.iter().map(|update| labels(&update.ero))), [expected]);
        updates.remove(0)
    }

    #[track_caller]
    pub(crate) fn expect_silence(&mut self) {
        assert_eq!(self.sent(), []);
    }

    pub(crate) fn replies(&mut self) -> Vec<Reply> {
        self.take(self.last(), |event| if let Event::Reply(reply) = event { Some(reply.clone()) } else { None })
    }

    pub(crate) fn errors(&mut self) -> Vec<PcErr> {
        self.take(self.last(), |event| if let Event::Error(error) = event { Some(error.clone()) } else { None })
    }

    #[track_caller]
    pub(crate) fn answer(&mut self, request: &Request) -> Reply {
        self.ask(request);
        let [reply] = self.replies().try_into().unwrap();
        assert_eq!((reply.rp.id, reply.rp.setup_type), (request.rp.id, request.rp.setup_type));
        reply
    }

    #[track_caller]
    pub(crate) fn path(&mut self, request: &Request) -> Vec<u32> {
        labels(&self.answer(request).path.unwrap())
    }

    pub(crate) fn change(&mut self, id: &str, edit: impl FnOnce(&mut Link)) {
        edit(self.topology.links.iter_mut().find(|link| link.id == id).unwrap());
        self.publish();
    }

    #[track_caller]
    pub(crate) fn view(&mut self, plsp_id: u32) -> LspView {
        self.settle();
        self.shard.lsp(LspKey { pcc: A, plsp_id }).unwrap()
    }

    pub(crate) fn act(&mut self, plsp_id: u32, action: Action) -> Result<(), ActionError> {
        self.exchange();
        self.shard.act(LspKey { pcc: A, plsp_id }, action, self.now)
    }

    #[track_caller]
    pub(crate) fn order(&mut self, plsp_id: u32, order: Order) {
        self.act(plsp_id, Action::Order(order)).unwrap();
    }

    pub(crate) fn lsp_count(&mut self) -> usize {
        self.settle();
        self.shard.gauges().lsps.iter().sum()
    }

    /// Lets a minute pass in which `react` answers every update, and counts the updates.
    pub(crate) fn count_updates(&mut self, mut react: impl FnMut(&mut Self, &Update)) -> usize {
        let mut count = 0;
        for _ in 0..60 {
            for update in self.sent() {
                react(self, &update);
                count += 1;
            }
            self.wait(1);
        }
        count
    }
}
