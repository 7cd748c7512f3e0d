//! The kernels in plain Rust, for any processor and either width.

use super::{Halves, Kernels, Onward, Word};

pub(super) fn kernels<W: Word>() -> Kernels<W> {
    Kernels { least_sum, last_hub, worst_sum, relax, raise }
}

fn least_sum<W: Word>((up, down): Halves<'_, W>) -> W {
    up.iter().zip(down).fold(W::INFINITE, |least, (&up, &down)| least.min(up + down))
}

fn last_hub<W: Word>((up, down): Halves<'_, W>, distance: W) -> Option<usize> {
    up.iter().zip(down).rposition(|(&up, &down)| up + down == distance)
}

fn worst_sum<W: Word>((up, down): Halves<'_, W>, distance: W, (worst_up, worst_down): Halves<'_, W>) -> W {
    let hubs = up.iter().zip(down).zip(worst_up.iter().zip(worst_down));
    hubs.fold(W::ZERO, |worst, ((&a, &b), (&x, &y))| worst.max(if a + b == distance { x + y } else { W::ZERO }))
}

fn relax<W: Word>(label: &mut [W], (weight, top): Onward<'_, W>) {
    for (entry, &onward) in label.iter_mut().zip(top) {
        *entry = (*entry).min(weight + onward);
    }
}

fn raise<W: Word>(worst: &mut [W], label: &[W], (weight, top): Onward<'_, W>, (cost, top_worst): Onward<'_, W>) {
    for ((entry, &shortest), (&onward, &onward_worst)) in worst.iter_mut().zip(label).zip(top.iter().zip(top_worst)) {
        let offered = if weight + onward == shortest { (cost + onward_worst).min(W::INFINITE) } else { W::ZERO };
        *entry = (*entry).max(offered);
    }
}
