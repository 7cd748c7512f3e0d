use signalbox_topology::{BandwidthUnit, DecimalMark, DelayUnit, Directions, ImportOptions, parse};

use crate::{CSV, address, assert_refusals, link_ids, read, read_with};

#[test]
fn each_row_is_a_link_with_its_units() {
    let loaded = parse(CSV.as_bytes()).unwrap();
    let topology = &loaded.topology;
    assert!(topology.nodes.iter().map(|node| &node.name).eq(["Málaga", "Oslo, West", "Bergen"]));
    let links = topology.links.iter().map(|link| (link.from.0, link.igp, link.delay_us, link.bandwidth_bps));
    assert_eq!(
        Vec::from_iter(links.skip(1).step_by(2)),
        [
            (1, 1200, Some(14_250), Some(100_000_000_000)),
            (2, 10, Some(1500), Some(2_500_000_000)),
            (2, 20, Some(2000), Some(10_000_000_000)),
        ]
    );
    assert_eq!(
        loaded.notices[..2],
        ["read each row as a link in both directions", r#"ignored what links have under "Remark""#]
    );
}

#[test]
fn spreadsheets_of_any_habit_give_the_same_links() {
    for variant in [
        "sep=;\nNodes and links, 2nd draft;;;;\n;;;;\nSOURCE;TARGET;IGP cost;Latency [µs];bw_mbps\n\
         Málaga;Oslo, West;1.200;14.250;100.000\n;;;;\n\nOslo, West;Bergen;10,0;1.500;2.500\n\
         SOURCE;TARGET;IGP cost;Latency [µs];bw_mbps\n Oslo, West ; Bergen ;20;2000;10000;;\n",
        "[Backbone]\nZ end\tA end\tweight\t\"Delay\nin ms\"\tSpeed\nOslo, West\tMálaga\t1 200\t14,25\t100G\n\
         # the north\nBergen\tOslo, West\t10\t1500 us\t2,5 Gb/s\nBergen\tOslo, West\t20\t2\t10000 Mbps",
        &CSV.replace('á', "a\u{301}"),
        &CSV.replace("1200", "\"1,200\""),
    ] {
        assert_eq!(read(variant), read(CSV), "{variant}");
    }
}

#[test]
fn further_columns_are_read() {
    let topology = read(
        "id,a,z,te,affinity,srlg,local ip,remote ip,bidirectional\n\
         one,x,y,5,0x11,7 12,10.0.0.0/31,10.0.0.1/31,yes\ntwo,x,y,n/a,,,,,no",
    );
    assert_eq!(link_ids(&topology), ["one", "y-x", "two"]);
    let [_, back, two] = &topology.links[..] else { panic!("three links") };
    assert_eq!((back.te, back.admin_groups, &back.srlgs[..]), (Some(5), 17, &[7, 12][..]));
    assert_eq!((back.local_addr, two.local_addr, two.te), (address("10.0.0.1"), address("10.0.0.2"), None));
}

#[test]
fn rows_are_directions_when_each_has_its_opposite() {
    let paired = "from,to,igp\na,b,1\nb,a,2\n";
    assert!(read(paired).links.iter().map(|link| link.igp).eq([1, 2]));

    let mixed = format!("{paired}b,c,3");
    let error = parse(mixed.as_bytes()).unwrap_err();
    assert!(error.place() == Some("line 4") && error.reason().contains("--directions"), "{error}");
    for (directions, links) in [(Directions::Both, 6), (Directions::One, 3)] {
        let options = ImportOptions { directions: Some(directions), ..Default::default() };
        assert_eq!(read_with(&mixed, &options).unwrap().links.len(), links);
    }
}

#[test]
fn an_ambiguous_number_or_unit_needs_an_option() {
    let text = "from;to;delay;bandwidth\na;b;1.250;40";
    let mut options = ImportOptions::default();
    let refusal = |options: &ImportOptions| read_with(text, options).unwrap_err().reason().to_owned();
    assert!(refusal(&options).contains(r#""1.250" may be 1.25 or 1250; set --decimal-mark"#));
    options.decimal_mark = Some(DecimalMark::Comma);
    assert!(refusal(&options).contains("--delay-unit"));
    options.delay_unit = Some(DelayUnit::Ms);
    assert!(refusal(&options).contains("--bandwidth-unit"));
    options.bandwidth_unit = Some(BandwidthUnit::Kbps);
    let link = &read_with(text, &options).unwrap().links[0];
    assert_eq!((link.delay_us, link.bandwidth_bps), (Some(1_250_000), Some(40_000)));
}

#[test]
fn a_fault_is_refused_with_its_line_and_cause() {
    assert_refusals(
        CSV,
        &[
            ("14.25", "14,25", "line 2", "more cells than the header"),
            ("leased\n", "leased\n\n\nTotal,,1200\n", "line 5", r#"needs both "From" and "To""#),
            ("spare", "\"spare\na,b,1", "line 4", "never closed"),
            ("Bergen,20", "BERGEN,20", "line 4", "differ only in letter case"),
            ("Bergen,20", "Ｂergen.,20", "line 4", "differ only in letter case"),
            ("Bergen,20", "Ber\tgen,20", "line 4", "a control character"),
            ("Remark", "Source", "line 1", "the same end"),
            ("Remark", "delay_us", "line 2", "give the same value"),
            ("1200", "-3", "line 2", r#""Metric": "-3" is negative"#),
            ("1.5", "1.5 km", "line 3", "unknown unit"),
        ],
    );
}
