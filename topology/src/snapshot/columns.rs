//! The layout of a snapshot: flat columns, which serialise as fast as memory can be copied.

use std::net::IpAddr;
use std::ops::Range;

use rkyv::{Archive, Archived, Serialize};

use super::addresses::Addresses;
use super::bier::BierColumns;
use super::sparse::{AddressColumn, SparseRows};
use super::srv6::Srv6Columns;

/// Stands for an absent value in a column of `u32`.
pub(super) const NONE: u32 = u32::MAX;

pub(super) const DRAINED_LINK: u8 = 1;
/// The router that the link leaves.
pub(super) const DRAINED_ROUTER: u8 = 2;

/// Defines a type that owns an rkyv buffer together with the checked view into it.
macro_rules! buffer {
    ($name:ident of $columns:ident as $archived:ident by $view:ident) => {
        type $view<'a> = &'a $archived;

        self_cell::self_cell!(
            struct $name {
                owner: rkyv::util::AlignedVec,
                #[covariant]
                dependent: $view,
            }
        );

        impl $name {
            /// Room that is never written takes no memory, so `room_bytes` may be generous. It saves the copies of a
            /// growing buffer.
            fn of(columns: &$columns, room_bytes: usize) -> Self {
                let room = rkyv::util::AlignedVec::with_capacity(room_bytes);
                let written = rkyv::api::high::to_bytes_in::<_, rkyv::rancor::Panic>(columns, room);
                Self::checked(rkyv::rancor::ResultExt::always_ok(written))
            }

            fn checked(bytes: rkyv::util::AlignedVec) -> Self {
                Self::new(bytes, |bytes| {
                    rkyv::rancor::ResultExt::always_ok(rkyv::access::<_, rkyv::rancor::Panic>(bytes))
                })
            }
        }
    };
}
pub(super) use buffer;

#[derive(Archive, Serialize)]
pub(super) struct GraphColumns {
    pub transit: Vec<bool>,
    pub ends: Vec<[u32; 2]>,
    /// For each node, `[link, far end]` of the links that leave it and of those that enter it.
    pub outgoing: Rows<[u32; 2]>,
    pub incoming: Rows<[u32; 2]>,
}

/// What failures and new metrics change. It is small, so that they need copy little.
#[derive(Archive, Serialize)]
pub(super) struct StateColumns {
    /// The link and both of its routers are up.
    pub usable: Vec<bool>,
    /// [`DRAINED_LINK`] and [`DRAINED_ROUTER`].
    pub drains: Vec<u8>,
    pub igp: Vec<u32>,
    pub te: Vec<u32>,
    pub delay_us: Vec<u32>,
    /// `u64::MAX` where it is unknown.
    pub bandwidth_bps: Vec<u64>,
    pub admin_groups: Vec<u32>,
}

/// The names of routers and the ids of links. They would be half of a buffer, so they are not copied into one.
pub(super) struct Texts {
    pub nodes: Rows<u8>,
    pub links: Rows<u8>,
}

/// Addresses, SIDs and whatever else seldom changes.
#[derive(Archive, Serialize)]
pub(super) struct NameColumns {
    pub nodes: NodeColumns,
    pub links: LinkColumns,
    /// For each node, `[label, link, protected]` of its unambiguous adjacency SIDs, sorted by label.
    pub adjacency_sids: Rows<[u32; 3]>,
    /// The node that owns each SID index.
    pub sid_owners: Vec<u32>,
    pub srv6: Srv6Columns,
    pub bier: BierColumns,
    pub addresses: Addresses,
    pub regions: Option<RegionColumns>,
}

#[derive(Archive, Serialize)]
pub(super) struct NodeColumns {
    pub present: Vec<bool>,
    pub router_id: AddressColumn,
    /// Without the router ID.
    pub addresses: SparseRows<IpAddr>,
    pub sid_index: Vec<u32>,
    pub srgb: Rows<[u32; 2]>,
    /// Zero where there is none.
    pub msd: Vec<u8>,
    pub srv6_msd: Vec<u8>,
}

#[derive(Archive, Serialize)]
pub(super) struct LinkColumns {
    pub present: Vec<bool>,
    pub local_addr: AddressColumn,
    pub remote_addr: AddressColumn,
    pub srlgs: SparseRows<u32>,
    pub protected: Vec<bool>,
    /// The first unprotected and the first protected adjacency label.
    pub labels: Vec<[u32; 2]>,
    /// Zero where there is none.
    pub msd: Vec<u8>,
}

#[derive(Archive, Serialize)]
pub(super) struct RegionColumns {
    /// For each router.
    pub seats: Rows<Seat>,
    pub of_link: Vec<u32>,
}

#[derive(Archive, Serialize, Clone, Copy, Default)]
pub(super) struct Seat {
    /// In the IGP's graph.
    pub node: u32,
    pub region: u32,
    pub carries_sid: bool,
    /// The region of the same router's seat that the IGP prefers to this one, if any.
    pub outranked_by: u32,
}

/// A list of lists in two flat columns.
#[derive(Archive, Serialize)]
pub(super) struct Rows<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Default> Rows<T> {
    pub(super) fn with_capacity(rows: usize, items: usize) -> Self {
        let mut starts = Vec::with_capacity(rows + 1);
        starts.push(0);
        Self { starts, items: Vec::with_capacity(items) }
    }

    pub(super) fn push(&mut self, row: &[T]) {
        self.items.extend_from_slice(row);
        self.starts.push(self.items.len() as u32);
    }

    pub(super) fn row(&self, row: usize) -> &[T] {
        &self.items[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    pub(super) fn items(&self) -> &[T] {
        &self.items
    }

    /// Sorts each row, and keeps the `wanted` items whose key no different item of the row shares.
    pub(super) fn unambiguous<K: Eq>(mut self, key: impl Fn(&T) -> K, wanted: impl Fn(usize, &T) -> bool) -> Self
    where
        T: Ord,
    {
        let (mut kept, mut start) = (0, 0);
        for row in 1..self.starts.len() {
            let end = self.starts[row] as usize;
            self.items[start..end].sort_unstable();
            while start < end {
                let first = self.items[start];
                start += self.items[start..end].iter().take_while(|item| key(item) == key(&first)).count();
                if self.items[start - 1] == first && wanted(row - 1, &first) {
                    self.items[kept] = first;
                    kept += 1;
                }
            }
            self.starts[row] = kept as u32;
        }
        self.items.truncate(kept);
        self
    }

    pub(super) fn from_rows<R: IntoIterator<Item = T>>(rows: impl Iterator<Item = R>) -> Self {
        let (mut starts, mut items) = (vec![0], Vec::new());
        for row in rows {
            items.extend(row);
            starts.push(items.len() as u32);
        }
        Self { starts, items }
    }

    /// Sorts `(row, item)` pairs into their rows, keeping their order.
    pub(super) fn grouped(row_count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0; row_count + 1];
        for (row, _) in pairs.clone() {
            starts[row + 1] += 1;
        }
        for row in 0..row_count {
            starts[row + 1] += starts[row];
        }
        let mut items = vec![T::default(); starts[row_count] as usize];
        let mut next = starts.clone();
        for (row, item) in pairs {
            items[next[row] as usize] = item;
            next[row] += 1;
        }
        Self { starts, items }
    }
}

impl<T: Archive> ArchivedRows<T> {
    #[inline]
    pub(super) fn row(&self, row: usize) -> &[Archived<T>] {
        &self.items[self.span(row)]
    }

    #[inline]
    fn span(&self, row: usize) -> Range<usize> {
        self.starts[row].to_native() as usize..self.starts[row + 1].to_native() as usize
    }
}
