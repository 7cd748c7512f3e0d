//! The kernels for AVX2 and AVX-512. Labels are short, so every load is masked and there is no scalar tail.

#![expect(unsafe_code, reason = "vector loads and stores, and calls into code for features that were detected")]

use super::Kernels;

pub(super) fn kernels() -> impl Iterator<Item = Kernels<i32>> {
    [avx2::kernels(), avx512::kernels()].into_iter().flatten()
}

/// Writes the kernels in terms of the calling module's `LANES`, `load`, `store` and arithmetic.
macro_rules! kernels {
    ($feature:tt) => {
        use super::super::{Halves, Kernels, Onward, Word};

        pub(super) fn kernels() -> Option<Kernels<i32>> {
            std::arch::is_x86_feature_detected!($feature).then_some(Kernels {
                // SAFETY: the feature was detected just above, and it is all that these functions need.
                least_sum: |halves| unsafe { least_sum(halves) },
                // SAFETY: as above.
                last_hub: |halves, distance| unsafe { last_hub(halves, distance) },
                // SAFETY: as above.
                worst_sum: |halves, distance, worst| unsafe { worst_sum(halves, distance, worst) },
                // SAFETY: as above.
                relax: |label, arc| unsafe { relax(label, arc) },
                // SAFETY: as above.
                raise: |worst, label, arc, costs| unsafe { raise(worst, label, arc, costs) },
            })
        }

        /// Lanes beyond the end are infinite.
        #[inline]
        #[target_feature(enable = $feature)]
        fn sum_at((up, down): Halves<'_, i32>, at: usize) -> Vector {
            add(load(&up[at..], i32::INFINITE), load(&down[..up.len()][at..], 0))
        }

        #[target_feature(enable = $feature)]
        fn least_sum(halves: Halves<'_, i32>) -> i32 {
            let mut least = splat(i32::INFINITE);
            for at in (0..halves.0.len()).step_by(LANES) {
                least = min(least, sum_at(halves, at));
            }
            least_lane(least)
        }

        #[target_feature(enable = $feature)]
        fn last_hub(halves: Halves<'_, i32>, distance: i32) -> Option<usize> {
            let mut last = None;
            for at in (0..halves.0.len()).step_by(LANES) {
                let lanes = equal_lanes(sum_at(halves, at), splat(distance));
                last = lanes.checked_ilog2().map(|lane| at + lane as usize).or(last);
            }
            last
        }

        #[target_feature(enable = $feature)]
        fn worst_sum(halves: Halves<'_, i32>, distance: i32, (up, down): Halves<'_, i32>) -> i32 {
            let (mut worst, hubs) = (splat(0), halves.0.len());
            for at in (0..hubs).step_by(LANES) {
                let cost = add(load(&up[at..hubs], 0), load(&down[at..hubs], 0));
                worst = max(worst, where_equal(sum_at(halves, at), splat(distance), cost));
            }
            greatest_lane(worst)
        }

        #[target_feature(enable = $feature)]
        fn relax(label: &mut [i32], (weight, top): Onward<'_, i32>) {
            for at in (0..top.len()).step_by(LANES) {
                let entries = &mut label[at..top.len()];
                let lowered = min(load(entries, 0), add(splat(weight), load(&top[at..], 0)));
                store(entries, lowered);
            }
        }

        #[target_feature(enable = $feature)]
        fn raise(worst: &mut [i32], label: &[i32], (weight, top): Onward<'_, i32>, (cost, top_worst): Onward<'_, i32>) {
            for at in (0..top.len()).step_by(LANES) {
                let (entries, through) = (&mut worst[at..top.len()], add(splat(weight), load(&top[at..], 0)));
                let offered = min(add(splat(cost), load(&top_worst[at..top.len()], 0)), splat(i32::INFINITE));
                let raised = max(load(entries, 0), where_equal(through, load(&label[at..top.len()], 0), offered));
                store(entries, raised);
            }
        }
    };
}

mod avx2 {
    use std::arch::x86_64::{
        __m256i as Vector, _mm256_add_epi32 as add, _mm256_max_epi32 as max, _mm256_min_epi32 as min,
        _mm256_set1_epi32 as splat, *,
    };

    const LANES: usize = 8;
    kernels!("avx2");

    #[inline]
    #[target_feature(enable = "avx2")]
    fn mask(len: usize) -> Vector {
        _mm256_cmpgt_epi32(splat(len.min(LANES) as i32), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn load(words: &[i32], beyond_the_end: i32) -> Vector {
        let mask = mask(words.len());
        // SAFETY: the mask has only lanes within `words`, and the others are not read.
        let loaded = unsafe { _mm256_maskload_epi32(words.as_ptr(), mask) };
        _mm256_or_si256(loaded, _mm256_andnot_si256(mask, splat(beyond_the_end)))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn store(words: &mut [i32], vector: Vector) {
        // SAFETY: the mask has only lanes within `words`, and the others are not written.
        unsafe { _mm256_maskstore_epi32(words.as_mut_ptr(), mask(words.len()), vector) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn equal_lanes(a: Vector, b: Vector) -> u32 {
        _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpeq_epi32(a, b))) as u32
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn where_equal(a: Vector, b: Vector, then: Vector) -> Vector {
        _mm256_and_si256(_mm256_cmpeq_epi32(a, b), then)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn least_lane(mut vector: Vector) -> i32 {
        vector = min(vector, _mm256_permute2x128_si256::<1>(vector, vector));
        vector = min(vector, _mm256_shuffle_epi32::<0b01_00_11_10>(vector));
        _mm256_cvtsi256_si32(min(vector, _mm256_shuffle_epi32::<0b10_11_00_01>(vector)))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn greatest_lane(vector: Vector) -> i32 {
        -least_lane(_mm256_sub_epi32(splat(0), vector))
    }
}

mod avx512 {
    use std::arch::x86_64::{
        __m512i as Vector, _mm512_add_epi32 as add, _mm512_max_epi32 as max, _mm512_min_epi32 as min,
        _mm512_reduce_max_epi32 as greatest_lane, _mm512_reduce_min_epi32 as least_lane, _mm512_set1_epi32 as splat, *,
    };

    const LANES: usize = 16;
    kernels!("avx512f");

    #[inline]
    fn mask(len: usize) -> u16 {
        ((1_u32 << len.min(LANES)) - 1) as u16
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn load(words: &[i32], beyond_the_end: i32) -> Vector {
        // SAFETY: the mask has only lanes within `words`, and the others are not read.
        unsafe { _mm512_mask_loadu_epi32(splat(beyond_the_end), mask(words.len()), words.as_ptr()) }
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn store(words: &mut [i32], vector: Vector) {
        // SAFETY: the mask has only lanes within `words`, and the others are not written.
        unsafe { _mm512_mask_storeu_epi32(words.as_mut_ptr(), mask(words.len()), vector) }
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn equal_lanes(a: Vector, b: Vector) -> u32 {
        _mm512_cmpeq_epi32_mask(a, b).into()
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn where_equal(a: Vector, b: Vector, then: Vector) -> Vector {
        _mm512_maskz_mov_epi32(_mm512_cmpeq_epi32_mask(a, b), then)
    }
}
