//! The numerical work behind whenabouts. Nothing here knows of Python, clocks or files.

pub mod error;
pub mod routing;
pub mod stop;
pub mod windows;

pub use error::{Error, Result};
pub use stop::Stop;
