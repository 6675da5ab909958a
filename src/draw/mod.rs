//! Pixels: frames, colours, shapes, text, images and movement. Knows nothing of Lua, signs or the clock.

mod canvas;
pub mod cells;
mod color;
mod effect;
mod font;
mod frame;
mod image;
mod layout;
mod page;
mod placement;
mod shapes;
pub mod test_pattern;
mod text;

pub use self::image::{Image, ImageStyle, write_gif, write_png};
pub use canvas::{Canvas, Rect, View, coordinate};
pub use color::{Color, Palette, Pixel};
pub use effect::Effect;
pub use frame::Frame;
pub use page::{Motion, Page, Percent};
pub use shapes::Style;
pub use text::TextStyle;
