//! Eight lanes in one AVX-512 register.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{LANES, Lanes};

/// Exists only where the processor has AVX-512, which is all that the intrinsics here require.
#[derive(Debug, Clone, Copy)]
pub struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    #[inline(always)]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx512f,avx512dq,popcnt")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `detect` found these features.
        unsafe { enabled(work) }
    }
}

impl Lanes for Avx512 {
    type Vector = __m512d;

    #[inline(always)]
    fn load(self, values: &[f64; LANES]) -> __m512d {
        // SAFETY: both types are 64 bytes, of which any pattern is valid.
        unsafe { std::mem::transmute(*values) }
    }

    #[inline(always)]
    fn store(self, vector: __m512d) -> [f64; LANES] {
        // SAFETY: both types are 64 bytes, of which any pattern is valid.
        unsafe { std::mem::transmute(vector) }
    }

    #[inline(always)]
    fn add(self, a: __m512d, b: __m512d) -> __m512d {
        // SAFETY: `self` proves AVX-512.
        unsafe { _mm512_add_pd(a, b) }
    }

    #[inline(always)]
    fn sub(self, a: __m512d, b: __m512d) -> __m512d {
        // SAFETY: `self` proves AVX-512.
        unsafe { _mm512_sub_pd(a, b) }
    }

    #[inline(always)]
    fn mul(self, a: __m512d, b: __m512d) -> __m512d {
        // SAFETY: `self` proves AVX-512.
        unsafe { _mm512_mul_pd(a, b) }
    }

    #[inline(always)]
    fn abs(self, a: __m512d) -> __m512d {
        // SAFETY: `self` proves AVX-512.
        unsafe { _mm512_abs_pd(a) }
    }

    #[inline(always)]
    fn less(self, a: __m512d, b: __m512d) -> u8 {
        // SAFETY: `self` proves AVX-512.
        unsafe { _mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, b) }
    }

    #[inline(always)]
    fn count_less(self, counts: __m512d, a: __m512d, b: __m512d) -> __m512d {
        // SAFETY: `self` proves AVX-512.
        unsafe { _mm512_mask_add_pd(counts, self.less(a, b), counts, self.splat(1.0)) }
    }

    /// Compressing straight to memory is slower than this, on Intel and far more so on AMD.
    #[inline(always)]
    fn compress(self, vector: __m512d, mask: u8, out: &mut [f64; LANES]) {
        // SAFETY: `self` proves AVX-512.
        *out = self.store(unsafe { _mm512_mask_compress_pd(vector, mask, vector) });
    }

    #[inline(always)]
    fn transpose(self, rows: [__m512d; LANES]) -> [__m512d; LANES] {
        let (mut pairs, mut fours, mut columns) = (rows, rows, rows);
        // SAFETY: `self` proves AVX-512.
        unsafe {
            for i in [0, 2, 4, 6] {
                pairs[i] = _mm512_unpacklo_pd(rows[i], rows[i + 1]);
                pairs[i + 1] = _mm512_unpackhi_pd(rows[i], rows[i + 1]);
            }
            for i in [0, 1, 4, 5] {
                fours[i] = _mm512_shuffle_f64x2::<0x88>(pairs[i], pairs[i + 2]);
                fours[i + 2] = _mm512_shuffle_f64x2::<0xDD>(pairs[i], pairs[i + 2]);
            }
            for i in 0..4 {
                columns[i] = _mm512_shuffle_f64x2::<0x88>(fours[i], fours[i + 4]);
                columns[i + 4] = _mm512_shuffle_f64x2::<0xDD>(fours[i], fours[i + 4]);
            }
        }
        columns
    }

    #[inline(always)]
    fn prefetch(self, address: *const u8) {
        // SAFETY: a prefetch reads nothing and never faults, whatever the address.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(address.cast()) }
    }

    #[inline(always)]
    fn prefetch_near(self, address: *const u8) {
        // SAFETY: as for `prefetch`.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
    }
}
