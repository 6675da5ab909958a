//! Pixels: frames, colours, shapes, text, images and movement. Knows nothing of Lua, signs or the clock.

mod canvas;
mod color;
mod effect;
mod export;
mod frame;
mod image;
mod mount;
mod page;
mod placement;
mod shapes;
mod split;
mod symbols;
pub mod test_pattern;
mod text;

pub use self::image::{Image, ImageStyle};
pub use canvas::{Canvas, Rect, View, coordinate};
pub use color::{Color, Palette, Pixel};
pub use effect::{Effect, Way};
pub use export::{Export, Format};
pub use frame::Frame;
pub use mount::Mount;
pub use page::{Motion, Page, Percent, position};
pub use shapes::Style;
pub use split::split;
pub use symbols::{draw_icon, draw_qr};
pub use text::{FontFile, Text, TextStyle, cells};
