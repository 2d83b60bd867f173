//! The numerical work behind whenabouts. Nothing here knows of Python, clocks or files.

pub mod error;
mod math;
mod parallel;
pub mod routing;
pub mod simd;
pub mod stop;
pub mod times;
pub mod windows;

pub use error::{Error, Result};
pub use stop::Stop;
