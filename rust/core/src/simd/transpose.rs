//! Turns samples that lie side by side into legs that do.

use super::{LANES, Lanes, Level, dispatch};

const ROWS_AHEAD: usize = 3 * LANES;

/// Copies eight columns of a row-major `matrix` of `width` columns, from column `first` on, to the
/// eight rows of `out`, which are `stride` apart.
pub fn strip<T: Copy + Into<f64>>(
    level: Level,
    matrix: &[T],
    (width, first): (usize, usize),
    out: &mut [f64],
    stride: usize,
) {
    dispatch!(level, lanes => {
        let (done, rest) = (matrix.len() / (LANES * width) * LANES, matrix.len() % (LANES * width));
        let rest = &matrix[matrix.len() - rest..];
        let (vectors, across) = (out.as_chunks_mut::<LANES>().0, stride / LANES);
        for (b, block) in matrix.chunks_exact(LANES * width).enumerate() {
            let mut rows = [lanes.splat(0.0); LANES];
            for (i, row) in rows.iter_mut().enumerate() {
                let values = &block[i * width + first..][..LANES];
                // The rows are too far apart for the processor to foresee.
                let later = values.as_ptr().wrapping_add(ROWS_AHEAD * width);
                lanes.prefetch_near(later.cast());
                lanes.prefetch_near(later.wrapping_add(LANES - 1).cast());
                let mut wide = [0.0; LANES];
                for (wide, &value) in wide.iter_mut().zip(values) {
                    *wide = value.into();
                }
                *row = lanes.load(&wide);
            }
            let columns = lanes.transpose(rows);
            for (i, &column) in columns.iter().enumerate() {
                vectors[i * across + b] = lanes.store(column);
            }
        }
        for (sample, row) in rest.chunks_exact(width).enumerate() {
            for (i, &value) in row[first..first + LANES].iter().enumerate() {
                out[i * stride + done + sample] = value.into();
            }
        }
    })
}
