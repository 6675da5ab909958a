//! A folder for each family of signs, with its driver and its emulator.

pub mod cl3000;
pub mod coolledx;
pub mod lcy;
pub mod oled485;
pub mod onbon;
