//! The input of a protocol's target: a byte of settings, then steps. A step is a message without its header, or something
//! that happens between messages. A separator parts them, so that a mutation can change a length and keep the framing.

const SEPARATOR: [u8; 2] = [0xFE, 0xA5];

/// The step's bytes are sent as they are, with no header.
pub const RAW: u8 = 0xF0;
/// The step's first byte is a number of seconds.
pub const WAIT: u8 = 0xF1;
pub const RECONNECT: u8 = 0xF2;
/// Another peer speaks from here on.
pub const SWITCH: u8 = 0xF3;

/// A kind, which is a message type unless it is one of the constants, and a body.
pub type Step = (u8, Vec<u8>);

pub fn write(settings: u8, steps: &[Step]) -> Vec<u8> {
    let steps = Vec::from_iter(steps.iter().map(|(kind, body)| [&[*kind], &body[..]].concat()));
    [vec![settings], steps.join(&SEPARATOR[..])].concat()
}

pub fn read(input: &[u8]) -> (u8, Vec<(u8, &[u8])>) {
    let Some((&settings, mut rest)) = input.split_first() else { return Default::default() };
    let mut steps = Vec::new();
    while let Some((&kind, after)) = rest.split_first() {
        let length = find_separator(after);
        steps.push((kind, &after[..length]));
        rest = after.get(length + SEPARATOR.len()..).unwrap_or_default();
    }
    (settings, steps)
}

fn find_separator(bytes: &[u8]) -> usize {
    memchr::memmem::find(bytes, &SEPARATOR).unwrap_or(bytes.len())
}

/// A step's body as small numbers, with zeros for those that it lacks.
pub(crate) fn arguments<const N: usize>(body: &[u8]) -> [u8; N] {
    std::array::from_fn(|index| body.get(index).copied().unwrap_or(0))
}
