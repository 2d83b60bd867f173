//! Eight lanes in two AVX2 registers.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{LANES, Lanes};

/// Exists only where the processor has AVX2, which is all that the intrinsics here require.
#[derive(Debug, Clone, Copy)]
pub struct Avx2(());

type Pair = [__m256d; 2];

/// For each mask of four lanes, the permutation of their 32-bit halves that packs them in front.
static PACK: [[u32; 8]; 16] = {
    let mut table = [[0; 8]; 16];
    let mut mask = 0;
    while mask < 16 {
        let (mut lane, mut kept) = (0, 0);
        while lane < 4 {
            table[mask][2 * kept] = 2 * lane;
            table[mask][2 * kept + 1] = 2 * lane + 1;
            kept += (mask >> lane) & 1;
            lane += 1;
        }
        mask += 1;
    }
    table
};

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    #[inline(always)]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,popcnt")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `detect` found these features.
        unsafe { enabled(work) }
    }

    /// All bits set in the lanes in which `a < b`.
    #[inline(always)]
    fn compare(self, [a, b]: Pair, [c, d]: Pair) -> Pair {
        // SAFETY: `self` proves AVX2.
        unsafe { [_mm256_cmp_pd::<_CMP_LT_OQ>(a, c), _mm256_cmp_pd::<_CMP_LT_OQ>(b, d)] }
    }

    #[inline(always)]
    fn pack(self, half: __m256d, mask: u8) -> [f64; 4] {
        // SAFETY: `self` proves AVX2, and each transmute is between 32 bytes of plain numbers.
        unsafe {
            let order = std::mem::transmute::<[u32; 8], __m256i>(PACK[usize::from(mask & 15)]);
            std::mem::transmute(_mm256_permutevar8x32_ps(_mm256_castpd_ps(half), order))
        }
    }
}

impl Lanes for Avx2 {
    type Vector = Pair;

    #[inline(always)]
    fn load(self, values: &[f64; LANES]) -> Pair {
        // SAFETY: both types are 64 bytes, of which any pattern is valid.
        unsafe { std::mem::transmute(*values) }
    }

    #[inline(always)]
    fn store(self, vector: Pair) -> [f64; LANES] {
        // SAFETY: both types are 64 bytes, of which any pattern is valid.
        unsafe { std::mem::transmute(vector) }
    }

    #[inline(always)]
    fn add(self, a: Pair, b: Pair) -> Pair {
        // SAFETY: `self` proves AVX2.
        unsafe { [_mm256_add_pd(a[0], b[0]), _mm256_add_pd(a[1], b[1])] }
    }

    #[inline(always)]
    fn sub(self, a: Pair, b: Pair) -> Pair {
        // SAFETY: `self` proves AVX2.
        unsafe { [_mm256_sub_pd(a[0], b[0]), _mm256_sub_pd(a[1], b[1])] }
    }

    #[inline(always)]
    fn mul(self, a: Pair, b: Pair) -> Pair {
        // SAFETY: `self` proves AVX2.
        unsafe { [_mm256_mul_pd(a[0], b[0]), _mm256_mul_pd(a[1], b[1])] }
    }

    #[inline(always)]
    fn abs(self, a: Pair) -> Pair {
        let [sign, _] = self.splat(-0.0);
        // SAFETY: `self` proves AVX2.
        unsafe { [_mm256_andnot_pd(sign, a[0]), _mm256_andnot_pd(sign, a[1])] }
    }

    #[inline(always)]
    fn less(self, a: Pair, b: Pair) -> u8 {
        let [low, high] = self.compare(a, b);
        // SAFETY: `self` proves AVX2.
        unsafe { (_mm256_movemask_pd(low) | (_mm256_movemask_pd(high) << 4)) as u8 }
    }

    #[inline(always)]
    fn count_less(self, counts: Pair, a: Pair, b: Pair) -> Pair {
        let ([low, high], [one, _]) = (self.compare(a, b), self.splat(1.0));
        // SAFETY: `self` proves AVX2.
        let ones = unsafe { [_mm256_and_pd(low, one), _mm256_and_pd(high, one)] };
        self.add(counts, ones)
    }

    #[inline(always)]
    fn compress(self, vector: Pair, mask: u8, out: &mut [f64; LANES]) {
        let kept = (mask & 15).count_ones() as usize;
        out[..4].copy_from_slice(&self.pack(vector[0], mask));
        out[kept..kept + 4].copy_from_slice(&self.pack(vector[1], mask >> 4));
    }

    #[inline(always)]
    fn transpose(self, rows: [Pair; LANES]) -> [Pair; LANES] {
        let mut columns = rows;
        for (down, across) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let (rows, columns) = (&rows[4 * down..], &mut columns[4 * across..]);
            let (a, b, c, d) = (rows[0][across], rows[1][across], rows[2][across], rows[3][across]);
            // SAFETY: `self` proves AVX2.
            unsafe {
                let (ab_even, ab_odd) = (_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
                let (cd_even, cd_odd) = (_mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d));
                columns[0][down] = _mm256_permute2f128_pd::<0x20>(ab_even, cd_even);
                columns[1][down] = _mm256_permute2f128_pd::<0x20>(ab_odd, cd_odd);
                columns[2][down] = _mm256_permute2f128_pd::<0x31>(ab_even, cd_even);
                columns[3][down] = _mm256_permute2f128_pd::<0x31>(ab_odd, cd_odd);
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
