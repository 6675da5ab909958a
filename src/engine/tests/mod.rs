//! Lua, the engine, a driver and its emulator together, on a simulated clock.

mod calendar;
mod drawing;
mod layout;
mod limits;
mod mistakes;
mod reload;
mod scheduling;
mod timeline;
