//! Everything that makes pixels: colours, shapes, text, images and movement. This folder knows
//! nothing of Lua, of particular signs or of the clock.
//!
//! A [`Frame`] is one picture, in the colours of a sign's [`Palette`]. A [`Canvas`] draws on a
//! frame. A [`Page`] is a drawn slide: a picture, and how it moves while it is on.

mod canvas;
mod color;
mod effect;
mod export;
mod frame;
mod image;
mod mount;
mod page;
mod passes;
mod placement;
mod screenfuls;
mod shapes;
mod split;
mod symbols;
pub mod test_pattern;
mod text;

pub use self::image::{Image, ImageDemand, ImageStyle};
pub use canvas::{Canvas, Rect, View, coordinate};
pub use color::{Color, Palette, Pixel};
pub use effect::{Effect, ScrollDirection};
pub use export::{Export, ExportFormat};
pub use frame::Frame;
pub use mount::Mount;
pub use page::{Motion, Page, Percent, position_in_loop};
pub use passes::in_passes;
pub use screenfuls::Screenful;
pub use shapes::ShapeStyle;
pub use split::split;
pub use symbols::{draw_icon, draw_qr};
pub use text::{FallbackFonts, Flaw, FontFile, ScrollClock, ScrollTimes, Text, TextStyle, cells};
