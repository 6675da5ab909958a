//! Runs a site's Lua scripts, and gives them their API.
//!
//! Apart from logging, a script changes nothing by itself. Each run of its top level or of a
//! handler is a [`Transaction`], which collects [`Action`]s and store writes. The engine applies
//! them only if the run succeeds.
//!
//! Each of these may import only the ones listed before it:
//! - [`Host`] is what all scripts share: the time, the store, the site's files and the log.
//! - [`Script`] is one Lua state. Its `enter` is the only way into Lua, and applies the limits.
//! - [`Callback`] is a function that a script has handed over: a handler, or a draw function.
//! - [`Slide`], [`WebPage`] and [`Action`] are what a script declares and asks for.
//! - `api/` has the Lua objects, a file for each. A new Lua call goes there.
//! - [`Runtime`] begins transactions, in which the engine loads scripts and calls handlers.

mod action;
mod action_queue;
mod api;
mod asset_version;
mod assets;
mod callback;
mod context;
mod convert;
mod date_rule;
mod day_plans;
mod decoder;
mod drawing;
mod error;
mod host;
mod images;
mod interpreter;
mod modules;
mod page_queries;
mod parts;
mod sandbox;
mod shared_pictures;
mod slide;
mod transaction;
mod wait;
mod web_page;

pub use action::{Action, MqttMessage, Topic, Trigger};
pub use api::read_interrupt;
pub use asset_version::{AssetVersion, ChangedAsset};
pub use callback::{Argument, Callback, Outcome, Task};
pub use context::Sources;
pub use convert::{binary_from_lua, from_lua, read_name, to_lua};
pub use day_plans::{DayPlan, DaySpan, Planner};
pub use decoder::ImageSource;
pub use drawing::{DrawSettings, Reads};
pub use host::{Host, Report};
pub use images::SlowImages;
pub use interpreter::Script;
pub use modules::{BUILT_IN, check_syntax, compile};
pub use page_queries::PageQueries;
pub use parts::{PageUses, all_parts};
pub use sandbox::limits::new_state;
pub use slide::Slide;
pub use transaction::{LoadFailure, Runtime, Transaction};
pub use wait::{Fetch, Wait};
pub use web_page::{Choices, PageInfo, WebPage};
