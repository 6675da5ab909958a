//! Support for tests, benchmarks and fuzzing. None of it is in the binary.

pub mod fuzz;
#[cfg(test)]
pub mod heap;
#[cfg(test)]
pub mod measure;
#[cfg(test)]
pub mod rig;
