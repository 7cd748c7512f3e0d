//! The bytes of all routes in one buffer: nothing is allocated for a route, and its NLRI lies beside its attribute.

use std::hint::black_box;
use std::num::NonZeroUsize;

use rustc_hash::FxHashMap;

const LENGTH_BYTES: usize = size_of::<u32>();
const CACHE_LINE_BYTES: usize = 64;
/// Less is not worth a look at every route.
const MIN_WASTE_BYTES: usize = 1 << 16;

/// Where a piece starts. Its length stands just before it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Piece(NonZeroUsize);

pub(super) struct Arena {
    bytes: Vec<u8>,
    /// An upper bound, since a piece that several routes share is discarded by each.
    waste_bytes: usize,
}

impl Arena {
    pub(super) fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), waste_bytes: 0 }
    }

    pub(super) fn add(&mut self, bytes: &[u8]) -> Piece {
        self.bytes.extend_from_slice(&(bytes.len() as u32).to_ne_bytes());
        let piece = Piece(NonZeroUsize::new(self.bytes.len()).expect("a length was just written"));
        self.bytes.extend_from_slice(bytes);
        piece
    }

    pub(super) fn get(&self, piece: Piece) -> &[u8] {
        let (before, rest) = self.bytes.split_at(piece.0.get());
        &rest[..before.last_chunk().map_or(0, |&length| u32::from_ne_bytes(length)) as usize]
    }

    pub(super) fn same(&self, one: Option<Piece>, other: Option<Piece>) -> bool {
        one == other || one.zip(other).is_some_and(|(one, other)| self.get(one) == self.get(other))
    }

    /// Fetches what is usually a whole route into the cache.
    pub(super) fn warm(&self, pieces: impl Iterator<Item = Piece>) {
        let lines = |piece: Piece| [0, 1, 2].map(|line| piece.0.get() - LENGTH_BYTES + line * CACHE_LINE_BYTES);
        black_box(pieces.flat_map(lines).fold(0, |sum, place| sum ^ self.bytes.get(place).unwrap_or(&0)));
    }

    /// The piece stays readable until the arena is compacted.
    pub(super) fn discard(&mut self, piece: Option<Piece>) {
        self.waste_bytes += piece.map_or(0, |piece| LENGTH_BYTES + self.get(piece).len());
    }

    pub(super) fn is_wasteful(&self) -> bool {
        self.waste_bytes > MIN_WASTE_BYTES.max(self.bytes.len() / 2)
    }

    /// Keeps only these pieces. Those that were shared stay so.
    pub(super) fn compact<'a>(&mut self, pieces: impl Iterator<Item = &'a mut Piece>) {
        let old = std::mem::replace(self, Self::with_capacity(self.bytes.len()));
        let mut moved = FxHashMap::default();
        for piece in pieces {
            *piece = *moved.entry(*piece).or_insert_with(|| self.add(old.get(*piece)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compacting_frees_the_waste_and_keeps_shared_pieces_shared() {
        let mut arena = Arena::with_capacity(0);
        let (waste, empty, shared) = (arena.add(&[0; MIN_WASTE_BYTES]), arena.add(b""), arena.add(b"shared"));
        assert!(!arena.is_wasteful());
        arena.discard(Some(waste));
        assert!(arena.is_wasteful());
        let mut pieces = [shared, empty, shared];
        arena.compact(pieces.iter_mut());
        assert_eq!(pieces.map(|piece| arena.get(piece)), [&b"shared"[..], b"", b"shared"]);
        assert_eq!((arena.bytes.len(), arena.is_wasteful()), (2 * LENGTH_BYTES + 6, false));
    }
}
