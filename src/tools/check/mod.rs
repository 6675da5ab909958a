//! `signwright check`: finds what would go wrong in a site before it runs.

pub mod review;
pub mod wear;
