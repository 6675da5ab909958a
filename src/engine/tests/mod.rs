//! Lua, the engine, a driver and its emulator together, on a simulated clock.

mod alarms;
mod announcements;
mod calendar;
mod clocks;
mod drawing;
mod layout;
mod limits;
mod mistakes;
mod model;
mod pictures;
mod reload;
mod scheduling;
mod scrolling;
mod stalls;
mod timeline;
mod whole_runs;
