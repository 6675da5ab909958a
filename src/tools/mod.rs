//! The work behind the commands other than `run`, `simulate` and `render`.

pub mod backup;
pub mod capture;
pub mod check;
pub mod commission;
pub mod emulate;
pub mod site_tests;
