//! The inner loops of hub labels. The widest version that the processor has is chosen at run time.

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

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
    /// Every version that this processor can run, the fastest last.
    fn kernels() -> Vec<Kernels<Self>>;
}

/// The two halves of a query: entries up from one node and down to the other, for the same hubs.
pub(super) type Halves<'a, W> = (&'a [W], &'a [W]);
/// An arc's weight, and the label at its top.
pub(super) type Onward<'a, W> = (W, &'a [W]);
type Raise<W> = fn(&mut [W], &[W], Onward<'_, W>, Onward<'_, W>);

#[derive(Clone, Copy)]
pub(super) struct Kernels<W> {
    /// The least sum of the halves.
    pub least_sum: fn(Halves<'_, W>) -> W,
    /// The last hub at which the halves add up to a distance.
    pub last_hub: fn(Halves<'_, W>, W) -> Option<usize>,
    /// The greatest sum of the second halves, among the hubs where the first add up to a distance.
    pub worst_sum: fn(Halves<'_, W>, W, Halves<'_, W>) -> W,
    /// Lowers a label to what an arc offers.
    pub relax: fn(&mut [W], Onward<'_, W>),
    /// Raises worst costs by an arc, wherever that arc starts a shortest path of the label: given are the worst costs,
    /// the label, the arc in the IGP, and the arc in the class.
    pub raise: Raise<W>,
}

impl<W: Word> Kernels<W> {
    pub(super) fn best() -> Self {
        W::kernels().pop().unwrap_or(portable::kernels())
    }
}

macro_rules! word {
    ($int:ty, $vectorised:expr) => {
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

            fn kernels() -> Vec<Kernels<Self>> {
                [portable::kernels()].into_iter().chain($vectorised).collect()
            }
        }
    };
}
#[cfg(target_arch = "x86_64")]
word!(i32, x86::kernels());
#[cfg(not(target_arch = "x86_64"))]
word!(i32, None);
word!(i64, None);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_version_gives_what_the_portable_one_gives() {
        let (rng, plain) = (&mut fastrand::Rng::with_seed(1), portable::kernels::<i32>());
        let values = [0, 1, 2, 3, 5, i32::TOLL + 1, i32::INFINITE];
        for (kernels, len) in i32::kernels().into_iter().flat_map(|it| (0..2000).map(move |round| (it, round % 70))) {
            let [a, b, x, y] = [(); 4].map(|()| Vec::from_iter((0..len).map(|_| values[rng.usize(..values.len())])));
            let (sum, shorter) = (rng.i32(0..6), rng.usize(..=len));
            assert_eq!((kernels.least_sum)((&a, &b)), (plain.least_sum)((&a, &b)));
            assert_eq!((kernels.last_hub)((&a, &b), sum), (plain.last_hub)((&a, &b), sum));
            assert_eq!((kernels.worst_sum)((&a, &b), sum, (&x, &y)), (plain.worst_sum)((&a, &b), sum, (&x, &y)));
            let build = |kernels: Kernels<i32>| {
                let (mut label, mut worst) = (a.clone(), x.clone());
                (kernels.relax)(&mut label, (sum, &b[..shorter]));
                (kernels.raise)(&mut worst, &label, (sum, &b[..shorter]), (2, &y[..shorter]));
                (label, worst)
            };
            assert_eq!(build(kernels), build(plain));
        }
    }
}
