//! Messages from routers and other implementations, which are not part of this repository.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::process::Command;

use signalbox_bgp::wire::*;

use crate::support::{L2, Rig, reach, tlv, update};

/// The values of tshark's fields under `bgp.ls`, in the order of the message.
type Fields = BTreeMap<&'static str, Vec<String>>;

const FIELDS: &str = "nlri_node.protocol_id nlri_node.identifier tlv.autonomous_system.id tlv.area_id.id \
    tlv.igp_router_id nlri_ipv4_interface_address nlri_ipv4_neighbor_address nlri_ip_reachability_prefix_ip \
    nlri_ospf_route_type tlv.node_name_value tlv.metric_value tlv.te_default_metric_value igp_te_metric.delay_value \
    tlv.shared_risk_link_group_value sr.tlv.capabilities.range_size sr.tlv.capabilities.sid.label \
    sr.tlv.adjacency.sid.flags sr.tlv.adjacency.sid.label sr.tlv.prefix.sid.flags sr.tlv.prefix.sid.index \
    tlv.application_specific_link_attributes.sabm_length tlv.bgp_router_id.id";

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "bin")).collect()
}

fn recordings() -> BTreeMap<String, Vec<u8>> {
    let root = Path::new(&std::env::var("SIGNALBOX_DATA").expect("SIGNALBOX_DATA")).join("wire/bgpls");
    let name = |path: &Path| path.strip_prefix(&root).unwrap().to_string_lossy().into_owned();
    files(&root).iter().map(|path| (name(path), fs::read(path).unwrap())).collect()
}

/// What a session would make of a file, if not all is well.
fn fault(mut bytes: &[u8]) -> Option<String> {
    let mut rig = Rig::fed(&[L2.node(1)]);
    while !bytes.is_empty() {
        match Message::take(&mut bytes) {
            Ok(Some(Message::Update(update))) => rig.feed.update(0, &update, rig.now).unwrap(),
            Ok(Some(_)) => {}
            Ok(None) => return Some("incomplete".into()),
            Err(error) => return Some(format!("{}/{}", error.code, error.subcode)),
        }
    }
    rig.wait(0);
    let intake = rig.feed.intake(0);
    (intake.discarded_nlri > 0).then(|| "nlri".into()).or((intake.discarded_attributes > 0).then(|| "attribute".into()))
}

#[test]
#[ignore = "needs the recordings in $SIGNALBOX_DATA/wire/bgpls"]
fn every_recording_decodes_or_gets_its_error() {
    let recordings = recordings();
    let faults: Vec<_> =
        recordings.iter().filter_map(|(name, bytes)| Some(format!("{name} {}", fault(bytes)?))).collect();
    assert!(recordings.len() > 80);
    let expected = [("3/1", "08 09 12 13 14 17"), ("3/9", "34"), ("nlri", "26 27 32 33"), ("attribute", "35 36 37 39")];
    let updates = expected.iter().flat_map(|(fault, numbers)| {
        numbers.split(' ').map(move |number| format!("onos/invalid/UpdateMsg-bgpUpdateMessageTest{number}.bin {fault}"))
    });
    let mut expected: Vec<_> = updates.chain(["onos/invalid/OpenMsg-openMessageTest10.bin 2/0".into()]).collect();
    expected.sort();
    assert_eq!(faults, expected);
}

#[test]
#[ignore = "needs tshark, text2pcap and the recordings in $SIGNALBOX_DATA/wire/bgpls"]
fn decoded_values_equal_those_of_tshark() {
    let mut messages = Vec::new();
    for (name, bytes) in
        recordings().into_iter().filter(|(name, bytes)| !name.contains("invalid") && fault(bytes).is_none())
    {
        let mut rest = &bytes[..];
        while let (start, Ok(Some(message))) = (rest, Message::take(&mut rest)) {
            if let Message::Update(update) = message {
                messages.push((name.clone(), start[..start.len() - rest.len()].to_vec(), our_fields(&update)));
            }
        }
    }
    let mut theirs = tshark_fields(messages.iter().map(|message| &message.1[..]));
    assert_eq!(theirs.len(), messages.len());
    // tshark lists the TE metric inside application-specific attributes too, which we do not read.
    for fields in &mut theirs {
        if fields.remove("tlv.application_specific_link_attributes.sabm_length").is_some() {
            fields.get_mut("tlv.te_default_metric_value").and_then(Vec::pop);
            fields.retain(|_, values| !values.is_empty());
        }
    }
    let differing = messages.iter().zip(&theirs).filter(|(message, theirs)| message.2 != **theirs);
    let differences: Vec<_> =
        differing.map(|((name, _, ours), theirs)| format!("{name}\n{ours:?}\n{theirs:?}")).collect();
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    assert!(theirs.iter().filter(|fields| !fields.is_empty()).count() >= 60);
}

#[test]
#[ignore = "needs tshark and text2pcap"]
fn the_bgp_router_id_is_the_one_that_tshark_finds() {
    let nlri = tlv(1, &[&[7, 0, 0, 0, 0, 0, 0, 0, 0], &tlv(256, &tlv(516, &[192, 0, 2, 1]))[..]].concat());
    assert_eq!(Nlri::decode(&nlri).unwrap().unwrap().local.id, IgpId { bytes: 4, value: 0xc000_0201 });
    let theirs = tshark_fields([&update(&reach(&nlri))[..]].into_iter());
    assert_eq!(theirs[0]["tlv.bgp_router_id.id"], ["192.0.2.1"]);
}

fn our_fields(update: &Update<'_>) -> Fields {
    let mut fields = Fields::new();
    macro_rules! add {
        ($field:literal, $values:expr) => {
            $values.into_iter().for_each(|value| fields.entry($field).or_default().push(value.to_string()))
        };
    }
    for nlri in update.announced.chain(update.withdrawn).filter_map(|bytes| Nlri::decode(bytes).unwrap()) {
        add!("nlri_node.protocol_id", [nlri.protocol.0]);
        add!("nlri_node.identifier", [nlri.instance]);
        let mut nodes = vec![nlri.local];
        match nlri.object {
            Object::Node | Object::Srv6Sid(_) => {}
            Object::Link { remote, link } => {
                nodes.push(remote);
                add!("nlri_ipv4_interface_address", link.ipv4.local);
                add!("nlri_ipv4_neighbor_address", link.ipv4.remote);
            }
            Object::Prefix { prefix, ospf_route_type } => {
                add!("nlri_ip_reachability_prefix_ip", prefix.map(|prefix| prefix.0).filter(IpAddr::is_ipv4));
                add!("nlri_ospf_route_type", ospf_route_type);
            }
        }
        for NodeDescriptor { asn, area, id } in nodes {
            add!("tlv.autonomous_system.id", asn);
            add!("tlv.area_id.id", area);
            add!(
                "tlv.igp_router_id",
                (id.bytes > 0).then(|| format!("{:01$x}", { id.value }, usize::from(id.bytes) * 2))
            );
        }
    }
    let attribute = Attribute::decode(update.attribute.map_or(&[], Result::unwrap)).unwrap();
    let adjacencies = || attribute.adjacency_sids.iter().filter(|sid| sid.neighbor.is_none());
    let value = |(Sid::Label(value) | Sid::Index(value))| value;
    add!("tlv.node_name_value", attribute.name.map(String::from_utf8_lossy));
    add!("tlv.metric_value", attribute.igp_metric);
    add!("tlv.te_default_metric_value", attribute.te_metric);
    add!("igp_te_metric.delay_value", attribute.delay_us);
    add!("tlv.shared_risk_link_group_value", &attribute.srlgs);
    add!("sr.tlv.capabilities.sid.label", attribute.srgb.iter().map(|range| range.0));
    add!("sr.tlv.capabilities.range_size", attribute.srgb.iter().map(|range| range.1));
    add!("sr.tlv.adjacency.sid.flags", adjacencies().map(|sid| sid.flags));
    add!("sr.tlv.adjacency.sid.label", adjacencies().map(|sid| value(sid.sid)));
    add!("sr.tlv.prefix.sid.flags", attribute.prefix_sids.iter().map(|sid| sid.flags));
    add!("sr.tlv.prefix.sid.index", attribute.prefix_sids.iter().map(|sid| value(sid.sid)));
    fields
}

fn tshark_fields<'a>(messages: impl Iterator<Item = &'a [u8]>) -> Vec<Fields> {
    let (folder, mut dump) = (tempfile::tempdir().unwrap(), String::new());
    for message in messages {
        dump.push_str("\n000000");
        message.iter().for_each(|byte| write!(dump, " {byte:02x}").unwrap());
    }
    fs::write(folder.path().join("dump"), dump + "\n").unwrap();
    let run = |line: &str| {
        let mut words = line.split(' ');
        let output = Command::new(words.next().unwrap()).args(words).current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).into_owned()
    };
    run("text2pcap -T 40000,179 dump capture");
    let wanted: String = FIELDS.split(' ').map(|field| format!(" -e bgp.ls.{field}")).collect();
    let decimal = |value: &str| match value.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).unwrap().to_string(),
        None => value.into(),
    };
    let read_row = |row: &str| {
        let filled = FIELDS.split(' ').zip(row.split('\t')).filter(|(_, values)| !values.is_empty());
        filled.map(|(field, values)| (field, values.split(',').map(decimal).collect())).collect()
    };
    run(&format!("tshark -n -r capture -T fields{wanted}")).lines().map(read_row).collect()
}
