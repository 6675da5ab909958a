//! The table of sign families. Each `mod` line below is one entry, and names a folder that holds
//! one protocol's driver and emulator. docs/adding-a-family.md says how to add one.

// Controller cards, which drive a panel of any size.
mod cl3000;
mod ddp;
mod onbon;

// Complete signs.
mod coolledx;
mod lcy;
mod oled485;

/// The `FAMILIES` of each folder above, in the same order. build.rs writes this list.
pub static TABLE: &[&[super::Family]] = include!(concat!(env!("OUT_DIR"), "/families.rs"));
