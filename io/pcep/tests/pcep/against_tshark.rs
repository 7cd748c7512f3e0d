//! The values that the codec reads from recorded messages, beside those that tshark reads from the same bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::net::IpAddr;
use std::process::{Command, Stdio};

use signalbox_pcep::*;

use crate::recordings::recordings;
use crate::support::*;

/// Some messages repeat these, or a name in their SRP, and the codec keeps one of each kind.
const REPEATED: [&str; 3] = ["bandwidth", "metric", "symbolic-path-name"];

/// The values of each of tshark's fields, without the `pcep.` that they all start with.
#[derive(Default)]
struct Fields(BTreeMap<&'static str, Vec<String>>);

impl Fields {
    fn put(&mut self, field: &'static str, value: impl ToString) {
        self.0.entry(field).or_default().push(value.to_string());
    }

    fn flag(&mut self, field: &'static str, value: bool) {
        self.put(field, u8::from(value));
    }

    fn message(&mut self, message: &Message) {
        match message {
            Message::Open(open) => self.open(open),
            Message::Request(request) => {
                self.rp(request.rp);
                self.end_points(request.end_points);
                self.attributes(&request.attributes);
            }
            Message::Reply(reply) => {
                self.rp(reply.rp);
                match &reply.path {
                    Ok(ero) => self.route(ero),
                    Err(why) => self.flag("no.path.flags.c", why.unsatisfied_constraints),
                }
            }
            Message::Report(report) => {
                self.lsp(report.srp, &report.lsp, &report.ero);
                report.rro.iter().for_each(|rro| self.route(rro));
                report.actual.metrics.iter().for_each(|metric| self.metric(metric));
                self.attributes(&report.attributes);
            }
            Message::Update(update) => {
                self.lsp(Some(update.srp), &update.lsp, &update.ero);
                self.attributes(&update.attributes);
            }
            Message::Initiate(Initiate::Instantiate(request)) => {
                self.lsp(Some(request.srp), &request.lsp, &request.ero);
                request.end_points.into_iter().for_each(|ends| self.end_points(ends));
                self.attributes(&request.attributes);
            }
            Message::Initiate(Initiate::Remove { srp, plsp_id } | Initiate::Adopt { srp, plsp_id }) => {
                self.put("obj.srp.id-number", srp.id.0);
                self.put("obj.lsp.plsp-id", plsp_id.0);
            }
            Message::Error(error) => error.codes().for_each(|code| {
                self.put("error.type", code.kind);
                self.put("error.value", code.value);
            }),
            Message::Notification(notification) => notification.rps.iter().for_each(|&rp| self.rp(rp)),
            Message::Close(reason) => self.put("obj.close.reason", reason.0),
            _ => {}
        }
    }

    fn open(&mut self, open: &Open) {
        self.put("obj.open.keepalive", open.keepalive_s);
        self.put("obj.open.deadtime", open.dead_timer_s);
        self.put("obj.open.sid", open.session_id);
        if let Some(stateful) = open.stateful {
            self.flag("stateful-pce-capability.lsp-update", stateful.update);
            self.flag("stateful-pce-capability.lsp-instantiation", stateful.instantiation);
        }
        match (open.sr, open.sr_form) {
            (Some(sr), SrForm::SubTlv) => self.put("sub-tlv.sr-pce-capability.msd", sr.msd),
            (Some(sr), _) => self.put("tlv.sr-pce-capability.msd", sr.msd),
            (None, _) => {}
        }
    }

    fn rp(&mut self, rp: Rp) {
        self.put("obj.rp.requested_id_number", format!("{:#010x}", rp.id.0));
        self.flag("rp.flags.r", rp.reoptimization);
        self.flag("rp.flags.b", rp.bidirectional);
        self.flag("rp.flags.o", rp.o_flag);
        self.flag("rp.flags.s", rp.supply_objective);
    }

    fn end_points(&mut self, EndPoints { source, destination }: EndPoints) {
        if source.is_ipv4() {
            self.put("obj.end_point.source_ipv4_address", source);
            self.put("obj.end_point.destination_ipv4_address", destination);
        } else {
            self.put("obj.end_point.source_ipv6_address", source);
            self.put("obj.end_point.destination_ipv6_address", destination);
        }
    }

    fn lsp(&mut self, srp: Option<Srp>, lsp: &Lsp, ero: &Route) {
        srp.into_iter().for_each(|srp| self.put("obj.srp.id-number", srp.id.0));
        srp.and_then(|srp| srp.setup_type).into_iter().for_each(|setup_type| self.put("pst", setup_type.0));
        self.put("obj.lsp.plsp-id", lsp.plsp_id.0);
        self.flag("obj.lsp.flags.delegate", lsp.delegate);
        self.flag("obj.lsp.flags.sync", lsp.sync);
        self.flag("obj.lsp.flags.remove", lsp.remove);
        self.flag("obj.lsp.flags.administrative", lsp.administrative);
        self.flag("obj.lsp.flags.create", lsp.create);
        self.put("obj.lsp.flags.operational", lsp.operational.0);
        // tshark prints other bytes in a notation of its own.
        if let Some(name) = lsp.name.as_ref().filter(|name| name.as_bytes().iter().all(u8::is_ascii_graphic)) {
            self.put("tlv.symbolic-path-name", String::from_utf8_lossy(name.as_bytes()));
        }
        if let Some(identifiers @ LspIdentifiers { sender: IpAddr::V4(sender), .. }) = lsp.identifiers {
            self.put("tlv.ipv4-lsp-id.tunnel-sender-addr", sender);
            self.put("tlv.ipv4-lsp-id.lsp-id", identifiers.lsp_id);
            self.put("tlv.ipv4-lsp-id.tunnel-id", identifiers.tunnel_id);
            self.put("tlv.ipv4-lsp-id.tunnel-endpoint-addr", identifiers.endpoint);
        }
        self.route(ero);
    }

    fn route(&mut self, route: &Route) {
        route.labels().into_iter().flatten().for_each(|label| self.put("subobj.sr.sid.label", label));
    }

    fn attributes(&mut self, attributes: &Attributes) {
        if let Some(lspa) = attributes.lspa {
            self.put("obj.lspa.exclude_any", format!("{:#010x}", lspa.exclude_any));
            self.put("obj.lspa.include_any", format!("{:#010x}", lspa.include_any));
            self.put("obj.lspa.include_all", format!("{:#010x}", lspa.include_all));
            self.put("obj.lspa.setup_priority", lspa.setup_priority);
            self.put("obj.lspa.holding_priority", lspa.holding_priority);
            self.flag("lspa.flags.l", lspa.local_protection);
        }
        attributes.bandwidth.into_iter().for_each(|bandwidth| self.put("bandwidth", bandwidth.bytes_per_s));
        attributes.metrics.iter().for_each(|metric| self.metric(metric));
    }

    fn metric(&mut self, metric: &Metric) {
        self.put("obj.metric.metric_value", metric.value);
        self.flag("metric.flags.b", metric.bound);
        self.flag("metric.flags.c", metric.computed);
    }
}

/// tshark prints a float to six digits, and later versions print flags as words.
fn agree(ours: &str, theirs: &str) -> bool {
    let close =
        |(ours, theirs): (f32, f32)| ours.is_nan() && theirs.is_nan() || (ours - theirs).abs() <= ours.abs() * 1e-5;
    let is_rounded = theirs.contains(['.', 'e', 'n']);
    ours == theirs
        || matches!((ours, theirs), ("1", "True") | ("0", "False"))
        || is_rounded && ours.parse().ok().zip(theirs.parse().ok()).is_some_and(close)
}

/// One line for each message, with a tab between fields.
pub(crate) fn tshark<'a>(messages: impl Iterator<Item = &'a [u8]>, fields: &BTreeSet<&str>) -> String {
    let line = |bytes: &[u8]| format!("0 {}\n", Vec::from_iter(bytes.iter().map(|it| format!("{it:02x}"))).join(" "));
    let dump = String::from_iter(messages.map(line));
    let mut text2pcap = Command::new("text2pcap");
    text2pcap
        .args(["-q", "-T", "4189,4189", "-", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    let mut text2pcap = text2pcap.spawn().expect("text2pcap is installed");
    let (mut input, capture) = (text2pcap.stdin.take().unwrap(), text2pcap.stdout.take().unwrap());
    let writer = std::thread::spawn(move || input.write_all(dump.as_bytes()));
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-r", "-", "-T", "fields"]).args(fields.iter().map(|field| format!("-epcep.{field}")));
    let output = tshark.stdin(capture).output().expect("tshark is installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(writer.join().unwrap().is_ok() && text2pcap.wait().unwrap().success());
    String::from_utf8_lossy(&output.stdout).into()
}

#[test]
#[ignore = "needs tshark, and the recordings in $SIGNALBOX_DATA/wire/pcep"]
fn decoded_values_are_those_that_tshark_reads() {
    let mut decoded = Vec::new();
    for (name, stream) in recordings() {
        let mut rest = &stream[..];
        while let Some(&[_, _, high, low]) = rest.first_chunk() {
            let bytes = rest.split_off(..usize::from(u16::from_be_bytes([high, low])).max(4)).unwrap();
            let Ok(messages) = Result::<Vec<_>, _>::from_iter(decode(bytes)) else { continue };
            let mut fields = Fields::default();
            messages.iter().for_each(|message| fields.message(message));
            decoded.extend((!fields.0.is_empty()).then(|| (name.clone(), bytes.to_vec(), fields)));
        }
    }
    let names = BTreeSet::from_iter(decoded.iter().flat_map(|(_, _, fields)| fields.0.keys().copied()));
    let table = tshark(decoded.iter().map(|(_, bytes, _)| &bytes[..]), &names);
    assert!(decoded.len() >= 300 && table.lines().count() == decoded.len(), "{} messages", decoded.len());

    let mut differences = Vec::new();
    for ((name, _, fields), line) in decoded.iter().zip(table.lines()) {
        for (field, theirs) in names.iter().zip(line.split('\t')) {
            let Some(ours) = fields.0.get(field) else { continue };
            let (mut ours, mut read) = (ours.clone(), Vec::from_iter(theirs.split(',')));
            if REPEATED.iter().any(|part| field.contains(part)) && ours.len() < read.len() {
                ours.dedup();
                read.dedup();
            }
            let same = ours.len() == read.len() && ours.iter().zip(read).all(|(ours, read)| agree(ours, read));
            differences.extend((!same).then(|| format!("{name}: {field} is {ours:?}, but tshark reads {theirs}")));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}
