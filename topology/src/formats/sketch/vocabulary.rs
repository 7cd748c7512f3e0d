//! What people and programs call the properties of a link, and their units.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::formats) enum Field {
    From,
    To,
    Id,
    BothWays,
    Igp,
    Te,
    Delay,
    Bandwidth,
    Length,
    AdminGroups,
    Srlgs,
    LocalAddress,
    RemoteAddress,
}

/// Where a link has two names of one field, the earlier here is read.
const NAMES: [(Field, &str); 13] = [
    (
        Field::From,
        "from source src a aend enda nodea anode routera sitea asite devicea node1 router1 site1 fromnode fromrouter \
         sourcenode srcnode sourcerouter localnode origin",
    ),
    (
        Field::To,
        "to target dst dest destination b z bend zend endb endz nodeb nodez bnode znode routerb routerz siteb sitez \
         zsite deviceb devicez node2 router2 site2 tonode torouter targetnode dstnode destnode destinationnode \
         targetrouter destinationrouter remotenode neighbor neighbour",
    ),
    (Field::Id, "id linkid circuitid name linkname link circuit"),
    (Field::BothWays, "bothways bidirectional"),
    (Field::Igp, "igp igpmetric igpcost igpweight isismetric ospfcost ospfmetric metric weight cost"),
    (Field::Te, "te temetric tecost"),
    (Field::Delay, "delay latency linkdelay onewaydelay"),
    (Field::Bandwidth, "bandwidth bw capacity maxbandwidth speed linkspeed"),
    (Field::Length, "dist distance length"),
    (Field::AdminGroups, "admingroups admingroup affinity affinities"),
    (Field::Srlgs, "srlgs srlg"),
    (Field::LocalAddress, "localaddr localaddress localip sourceip srcip fromip ipa"),
    (Field::RemoteAddress, "remoteaddr remoteaddress remoteip targetip dstip destinationip toip ipb ipz"),
];

/// Each unit in microseconds, bits a second or kilometres.
const UNITS: [(Field, f64, &str); 11] = [
    (Field::Delay, 1.0, "us usec microseconds"),
    (Field::Delay, 1e3, "ms msec milliseconds"),
    (Field::Delay, 1e6, "s sec seconds"),
    // The Topology Zoo has LinkSpeedRaw.
    (Field::Bandwidth, 1.0, "bps bs bits raw"),
    (Field::Bandwidth, 1e3, "k kbps kbs kbit kbits"),
    (Field::Bandwidth, 1e6, "m mbps mbs mbit mbits"),
    (Field::Bandwidth, 1e9, "g gbps gbs gbit gbits ge gbe"),
    (Field::Bandwidth, 1e12, "t tbps tbs tbit tbits"),
    (Field::Length, 1.0, "km kilometres kilometers"),
    (Field::Length, 1e-3, "m metres meters"),
    (Field::Length, 1.609_344, "mi miles"),
];

/// What the name of a column or an attribute says.
#[derive(Clone, Copy)]
pub(super) struct Meaning {
    pub field: Field,
    /// Lower is preferred.
    pub rank: usize,
    pub unit: Option<f64>,
}

impl Field {
    pub(in crate::formats) fn is_number(self) -> bool {
        matches!(self, Self::Igp | Self::Te | Self::Delay | Self::Bandwidth | Self::Length)
    }

    pub(super) fn unit(self, name: &str) -> Option<f64> {
        let name = comparable(name);
        let name = name.strip_prefix("in").unwrap_or(&name);
        let mut units = UNITS.iter().filter(|(field, ..)| *field == self);
        units.find(|(.., names)| names.split(' ').any(|each| each == name)).map(|&(_, size, _)| size)
    }
}

pub(in crate::formats) fn field_named(name: &str) -> Option<Field> {
    meaning(name).map(|meaning| meaning.field)
}

pub(super) fn meaning(name: &str) -> Option<Meaning> {
    let name = comparable(name);
    match &*name {
        "km" => return Some(Meaning { field: Field::Length, rank: usize::MAX, unit: Some(1.0) }),
        // The Topology Zoo keeps its unit in another attribute.
        "linkspeed" => return None,
        _ => {}
    }
    NAMES.iter().find_map(|&(field, names)| {
        names.split(' ').enumerate().find_map(|(rank, known)| match name.strip_prefix(known)? {
            "" => Some(Meaning { field, rank, unit: None }),
            unit => Some(Meaning { field, rank, unit: Some(field.unit(unit)?) }),
        })
    })
}

/// Letters and digits alone, in lower case, so that "Delay (µs)" is "delay_us".
pub(super) fn comparable(name: &str) -> String {
    let letters = name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase);
    letters.map(|letter| if matches!(letter, 'µ' | 'μ') { 'u' } else { letter }).collect()
}
