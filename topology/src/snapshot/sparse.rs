//! Columns for what most records lack.

use std::net::{IpAddr, Ipv4Addr};

use rkyv::{Archive, Archived, Serialize};

/// A list of lists that ends with its last item, so it takes no room while every row is empty.
#[derive(Archive, Serialize)]
pub(super) struct SparseRows<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for SparseRows<T> {
    fn default() -> Self {
        Self { starts: Vec::new(), items: Vec::new() }
    }
}

impl<T> SparseRows<T> {
    /// Rows are filled in ascending order.
    pub(super) fn push(&mut self, row: usize, item: T) {
        self.starts.resize(row + 1, self.items.len() as u32);
        self.items.push(item);
    }
}

impl<T: Archive> ArchivedSparseRows<T> {
    #[inline]
    pub(super) fn row(&self, row: usize) -> &[Archived<T>] {
        let start = |row: usize| self.starts.get(row).map_or(self.items.len(), |start| start.to_native() as usize);
        &self.items[start(row)..start(row + 1)]
    }
}

/// An address or none for each record, in four bytes where it is IPv4.
#[derive(Archive, Serialize)]
pub(super) struct AddressColumn {
    /// Zero where `others` has the answer.
    v4: Vec<u32>,
    others: SparseRows<IpAddr>,
}

impl AddressColumn {
    pub(super) fn with_capacity(records: usize) -> Self {
        Self { v4: Vec::with_capacity(records), others: SparseRows::default() }
    }

    pub(super) fn push(&mut self, address: Option<IpAddr>) {
        let bits = if let Some(IpAddr::V4(address)) = address { address.to_bits() } else { 0 };
        if let (0, Some(address)) = (bits, address) {
            self.others.push(self.v4.len(), address);
        }
        self.v4.push(bits);
    }
}

impl ArchivedAddressColumn {
    #[inline]
    pub(super) fn get(&self, record: usize) -> Option<IpAddr> {
        match self.v4[record].to_native() {
            0 => self.others.row(record).first().map(|address| address.as_ipaddr()),
            bits => Some(Ipv4Addr::from_bits(bits).into()),
        }
    }
}
