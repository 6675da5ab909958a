//! Support for tests, benchmarks and fuzzing. None of it is in the binary.

#[cfg(test)]
pub mod disk;
pub mod fuzz;
#[cfg(test)]
pub mod heap;
#[cfg(test)]
pub mod measure;
#[cfg(test)]
pub mod rig;
#[cfg(test)]
pub mod slow_line;
