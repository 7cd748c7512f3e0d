//! The inner loops of hub labels, written so that the compiler can vectorise them.

use std::ops::{Add, Neg};

/// An entry of a label. It is signed, and the sum of any two fits.
pub(super) trait Word: Copy + Ord + Add<Output = Self> + Neg<Output = Self> + Send + Sync + 'static {
    const ZERO: Self;
    /// No path.
    const INFINITE: Self;
    /// More than any two paths cost together, and half of infinite.
    const TOLL: Self;

    fn from_cost(cost: u64) -> Self;
    fn into_cost(self) -> u64;
}

macro_rules! word {
    ($($int:ty),*) => {$(
        impl Word for $int {
            const ZERO: Self = 0;
            const INFINITE: Self = 2 * Self::TOLL;
            const TOLL: Self = <$int>::MAX / 4;

            #[inline]
            fn from_cost(cost: u64) -> Self {
                cost as Self
            }

            #[inline]
            fn into_cost(self) -> u64 {
                self as u64
            }
        }
    )*};
}
word!(i32, i64);

/// The least `a[i] + b[i]`.
#[inline]
pub(super) fn least_sum<W: Word>(a: &[W], b: &[W]) -> W {
    a.iter().zip(b).fold(W::INFINITE, |least, (&a, &b)| least.min(a + b))
}

/// The greatest `worst_a[i] + worst_b[i]` among the hubs where `a[i] + b[i]` is `distance`.
#[inline]
pub(super) fn worst_sum<W: Word>(a: &[W], b: &[W], distance: W, worst_a: &[W], worst_b: &[W]) -> W {
    let hubs = a.iter().zip(b).zip(worst_a.iter().zip(worst_b));
    hubs.fold(W::ZERO, |worst, ((&a, &b), (&x, &y))| worst.max(if a + b == distance { x + y } else { W::ZERO }))
}

/// Lowers `label` to what an arc of this weight and the label of its top offer.
#[inline]
pub(super) fn relax<W: Word>(label: &mut [W], weight: W, top: &[W]) {
    for (entry, &onward) in label.iter_mut().zip(top) {
        *entry = (*entry).min(weight + onward);
    }
}

/// Raises `worst` by an arc wherever that arc starts a shortest path to the hub.
#[inline]
pub(super) fn raise<W: Word>(worst: &mut [W], label: &[W], (weight, top): (W, &[W]), (cost, top_worst): (W, &[W])) {
    for ((entry, &shortest), (&onward, &onward_worst)) in worst.iter_mut().zip(label).zip(top.iter().zip(top_worst)) {
        let offered = if weight + onward == shortest { (cost + onward_worst).min(W::INFINITE) } else { W::ZERO };
        *entry = (*entry).max(offered);
    }
}
