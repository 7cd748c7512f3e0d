//! What an ingress is given.

use serde::{Deserialize, Serialize};
use signalbox_topology::{BitPosition, Label};
use utoipa::ToSchema;

use super::TreeShape;
use crate::Route;
use crate::plane::{bit_label, bit_of};

/// The ingress sends one packet for each of these.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct BitString {
    pub sub_domain: u8,
    pub set: u8,
    /// Its length.
    pub bits: u16,
    /// The bits that are set, counted from 1, in ascending order.
    pub positions: Vec<u16>,
}

impl BitString {
    /// The wire form of [`super::BierTree::route`].
    pub fn of_route(route: &Route, shape: TreeShape) -> Vec<Self> {
        Self::of(route.labels().map(bit_of), shape)
    }

    pub(super) fn of(bits: impl Iterator<Item = BitPosition>, shape: TreeShape) -> Vec<Self> {
        let string = |of_set: &[BitPosition]| Self {
            sub_domain: shape.sub_domain,
            set: of_set[0].set,
            bits: shape.bits,
            positions: of_set.iter().map(|bit| bit.position).collect(),
        };
        in_order(bits).chunk_by(|one, other| one.set == other.set).map(string).collect()
    }

    /// The stand-ins for its bits.
    pub fn labels(&self) -> impl Iterator<Item = Label> {
        self.set_bits().map(bit_label)
    }

    pub(super) fn set_bits(&self) -> impl Iterator<Item = BitPosition> {
        self.positions.iter().map(|&position| BitPosition { set: self.set, position })
    }
}

pub(super) fn in_order(bits: impl Iterator<Item = BitPosition>) -> Vec<BitPosition> {
    let mut bits = Vec::from_iter(bits);
    bits.sort_unstable();
    bits.dedup();
    bits
}
