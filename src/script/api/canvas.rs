//! The canvas, `c`, that a draw function is given.

use std::cell::RefCell;
use std::rc::Rc;

use chrono::DateTime;
use mlua::{Lua, MetaMethod, UserData, UserDataFields, UserDataMethods, Variadic};

use super::options::with_options;
use crate::base::value::{Fields, Value};
use crate::draw::{
    Canvas, Color, Frame, ImageDemand, ImageStyle, Rect, ScrollClock, ScrollTimes, ShapeStyle,
    Text, TextStyle, View, coordinate, draw_icon, draw_qr, split,
};
use crate::driver::Panel;
use crate::script::context::Context;
use crate::script::convert::{Any, argument, from_lua, optional, read_image};
use crate::script::drawing::{DrawSettings, SlideTime};
use crate::script::error::{no_member, raise};
use crate::script::sandbox::limits;

const MEMBERS: &[&str] = &[
    "width", "height", "colors", "clear", "pixel", "pixels", "line", "rect", "circle", "arc",
    "polygon", "text", "measure", "image", "icon", "qr", "region", "rows", "columns",
];
const MAX_POINTS: usize = 1000;

/// The frame that a canvas and its regions draw on. It is taken away when the draw function
/// returns, since a script may keep the canvas.
type SharedFrame = Rc<RefCell<Option<Frame>>>;

/// The whole of a frame, or a region of it.
#[derive(Clone)]
pub struct LuaCanvas {
    context: Rc<Context>,
    frame: SharedFrame,
    view: View,
    time: SlideTime,
    settings: DrawSettings,
}

impl LuaCanvas {
    /// Makes a blank canvas. Also returns its frame, for the caller to take after the drawing.
    pub fn new(
        context: &Rc<Context>,
        panel: Panel,
        time: SlideTime,
        settings: DrawSettings,
    ) -> (Self, SharedFrame) {
        let frame = panel.blank();
        let view = View::whole(&frame, panel.palette);
        let frame = Rc::new(RefCell::new(Some(frame)));
        let canvas = Self {
            context: context.clone(),
            frame: frame.clone(),
            view,
            time,
            settings,
        };
        (canvas, frame)
    }

    fn region(&self, part: Rect) -> Self {
        Self {
            view: self.view.region(part),
            ..self.clone()
        }
    }

    fn text_and_style(
        &self,
        lua: &Lua,
        text: &Any,
        options: &Any,
    ) -> Result<(Text, TextStyle), String> {
        limits::check_time()?;
        let Context { host, reads, .. } = &*self.context;
        let style = with_options(lua, options, TextStyle::OPTIONS, |fields| {
            Ok(host.text_style(
                fields,
                false,
                self.view.palette,
                self.settings.assets,
                reads,
            )?)
        })?;
        Ok((Text::from_value(from_lua(text)?)?, style))
    }

    fn text(&self, lua: &Lua, text: &Any, options: &Any) -> Result<(), String> {
        let (text, style) = self.text_and_style(lua, text, options)?;
        let context = &self.context;
        context.reads.borrow_mut().note_text(&text, self.settings);
        let flaws = if style.scrolls() {
            let (flaws, times) =
                self.paint(|c| style.draw_scrolling(&text, c, self.scroll_clock()))?;
            let scrolling = &mut context.reads.borrow_mut().scrolling;
            *scrolling = scrolling
                .iter()
                .copied()
                .chain(times)
                .reduce(ScrollTimes::combined);
            flaws
        } else {
            self.paint(|c| style.draw(&text, c))?
        };
        context.host.report_flaws(flaws, || context.place(lua));
        Ok(())
    }

    fn scroll_clock(&self) -> ScrollClock {
        let since_1970 = self.context.host.now().utc - DateTime::UNIX_EPOCH;
        ScrollClock {
            elapsed: self.time.elapsed,
            slide_duration: self.time.duration,
            unix_time: since_1970.to_std().unwrap_or_default(),
            time_per_pixel: self.time.time_per_pixel,
            is_smooth: self.settings.scrolls_smoothly,
        }
    }

    fn image(&self, source: &Any, options: &Any) -> Result<(), String> {
        limits::check_time()?;
        let source = read_image(source)?;
        let style = ImageStyle::read(
            Fields::new(&from_lua(options)?, &[ImageStyle::OPTIONS])?,
            false,
        )?;
        let reads = &mut *self.context.reads.borrow_mut();
        let demand = ImageDemand::new(style, self.view);
        let image = self
            .context
            .host
            .image(&source, demand, self.settings, reads);
        let Some(image) = image.map_err(|problem| problem.to_string())? else {
            return Ok(());
        };
        let (frame, stay) = image.frame_at(self.time.elapsed);
        reads.next_frame = reads.next_frame.into_iter().chain(stay).min();
        self.paint(|c| style.draw(&image, frame, c))
    }

    /// Sets the pixels from a list of colours, row after row. It is quicker than a call for each.
    fn pixels(&self, colors: &Any) -> Result<(), String> {
        limits::check_time()?;
        let Any::Table(colors) = colors else {
            return Err(from_lua(colors)?.expected("a list of colours"));
        };
        let width = i64::from(self.view.area.width).max(1);
        let mut failure = None;
        let walked = self.paint(|c| {
            colors.for_each(|key: Any, color: Any| {
                let index = key.as_integer().filter(|index| *index >= 1);
                match (
                    index,
                    from_lua(&color).and_then(|color| Color::read(&color)),
                ) {
                    (Some(index), Ok(color)) => {
                        let (x, y) = ((index - 1) % width, (index - 1) / width);
                        if y < c.size().1.into() {
                            c.set(x as i32, y as i32, c.palette().ink(Some(color)));
                        }
                        return Ok(());
                    }
                    (Some(index), Err(cause)) => failure = Some(format!("pixel {index}: {cause}")),
                    (None, _) => {
                        failure = Some("expected a list of colours, which starts at 1".into())
                    }
                }
                // This only ends the walk.
                Err(mlua::Error::runtime(""))
            })
        })?;
        walked.map_err(|error| failure.unwrap_or_else(|| error.to_string()))
    }

    fn paint<T>(&self, paint: impl FnOnce(&mut Canvas) -> T) -> Result<T, String> {
        let mut frame = self.frame.borrow_mut();
        let frame = frame
            .as_mut()
            .ok_or("a canvas works only while its draw function runs")?;
        Ok(paint(&mut Canvas::new(frame, self.view)))
    }
}

fn point(x: &Any, y: &Any) -> Result<(i32, i32), String> {
    Ok((argument("x", x, coordinate)?, argument("y", y, coordinate)?))
}

fn rect(x: &Any, y: &Any, width: &Any, height: &Any) -> Result<Rect, String> {
    let (x, y) = point(x, y)?;
    Ok(Rect {
        x,
        y,
        width: argument("width", width, coordinate)?,
        height: argument("height", height, coordinate)?,
    })
}

fn read_color(value: &Any) -> Result<Option<Color>, String> {
    optional("color", value, Color::read)
}

fn read_style(value: &Any, extra: &[&str]) -> Result<ShapeStyle, String> {
    ShapeStyle::read(&from_lua(value)?, extra)
}

/// Reads a list of points, given as `{ { x, y },  … }` or `{ x, y, x, y, … }`
fn read_points(value: &Value) -> Result<Vec<(i32, i32)>, String> {
    let numbers: Vec<i32> = value
        .one_or_many()
        .iter()
        .flat_map(Value::one_or_many)
        .map(coordinate)
        .collect::<Result<_, _>>()?;
    match numbers.as_chunks() {
        (points, []) if points.len() <= MAX_POINTS => {
            Ok(points.iter().map(|[x, y]| (*x, *y)).collect())
        }
        _ => Err(format!(
            "expected up to {MAX_POINTS} points, each an x and a y"
        )),
    }
}

impl UserData for LuaCanvas {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field_method_get("width", |_, canvas| Ok(canvas.view.area.width));
        fields.add_field_method_get("colors", |_, canvas| Ok(canvas.view.palette.name()));
        fields.add_field_method_get("height", |_, canvas| Ok(canvas.view.area.height));
    }

    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("clear", |_, canvas, ink: Any| {
            raise("clear", || {
                let ink = read_color(&ink)?;
                canvas.paint(|c| c.clear(ink.unwrap_or(c.palette().background())))
            })
        });
        methods.add_method("pixel", |_, canvas, (x, y, ink): (Any, Any, Any)| {
            raise("pixel", || {
                let (x, y) = point(&x, &y)?;
                let ink = read_color(&ink)?;
                canvas.paint(|c| c.set(x, y, c.palette().ink(ink)))
            })
        });
        methods.add_method("pixels", |_, canvas, colors: Any| {
            raise("pixels", || canvas.pixels(&colors))
        });
        methods.add_method(
            "line",
            |_, canvas, (x0, y0, x1, y1, ink): (Any, Any, Any, Any, Any)| {
                raise("line", || {
                    let from = point(&x0, &y0)?;
                    let to = point(&x1, &y1)?;
                    let ink = read_color(&ink)?;
                    canvas.paint(|c| c.line(from, to, ink))
                })
            },
        );
        methods.add_method(
            "rect",
            |_, canvas, (x, y, width, height, style): (Any, Any, Any, Any, Any)| {
                raise("rect", || {
                    let rect = rect(&x, &y, &width, &height)?;
                    let style = read_style(&style, &["radius"])?;
                    canvas.paint(|c| c.rect(rect, style))
                })
            },
        );
        methods.add_method(
            "circle",
            |_, canvas, (x, y, radius, style): (Any, Any, Any, Any)| {
                raise("circle", || {
                    let centre = point(&x, &y)?;
                    let radius = argument("radius", &radius, coordinate)?;
                    let style = read_style(&style, &[])?;
                    canvas.paint(|c| c.circle(centre, radius, style))
                })
            },
        );
        methods.add_method("text", |lua, canvas, (text, options): (Any, Any)| {
            raise("text", || canvas.text(lua, &text, &options))
        });
        methods.add_method("measure", |lua, canvas, (text, options): (Any, Any)| {
            raise("measure", || {
                let (text, style) = canvas.text_and_style(lua, &text, &options)?;
                canvas.paint(|c| style.measure(&text, c))
            })
        });
        methods.add_method(
            "arc",
            |_, canvas, (x, y, radius, from, to, style): (Any, Any, Any, Any, Any, Any)| {
                raise("arc", || {
                    let centre = point(&x, &y)?;
                    let radius = argument("radius", &radius, coordinate)?;
                    let from = argument("from", &from, Value::number)?;
                    let to = argument("to", &to, Value::number)?;
                    let style = read_style(&style, &["thickness"])?;
                    limits::check_time()?;
                    canvas.paint(|c| c.arc(centre, radius, (from, to), style))
                })
            },
        );
        methods.add_method("polygon", |_, canvas, (points, style): (Any, Any)| {
            raise("polygon", || {
                let points = argument("points", &points, read_points)?;
                let style = read_style(&style, &[])?;
                limits::check_time()?;
                canvas.paint(|c| c.polygon(&points, style))
            })
        });
        methods.add_method("image", |_, canvas, (path, options): (Any, Any)| {
            raise("image", || canvas.image(&path, &options))
        });
        methods.add_method("icon", |_, canvas, (rows, options): (Any, Any)| {
            raise("icon", || {
                let rows = from_lua(&rows)?;
                let options = from_lua(&options)?;
                limits::check_time()?;
                canvas.paint(|c| draw_icon(c, &rows, &options))?
            })
        });
        methods.add_method("qr", |_, canvas, (text, options): (Any, Any)| {
            raise("qr", || {
                let text = from_lua(&text)?.to_text()?;
                let options = from_lua(&options)?;
                limits::check_time()?;
                canvas.paint(|c| draw_qr(c, &text, &options))?
            })
        });
        methods.add_method(
            "region",
            |_, canvas, (x, y, width, height): (Any, Any, Any, Any)| {
                raise("region", || rect(&x, &y, &width, &height)).map(|part| canvas.region(part))
            },
        );
        for (name, across) in [("rows", false), ("columns", true)] {
            methods.add_method(name, move |_, canvas, (sizes, options): (Any, Any)| {
                let parts = raise(name, || {
                    split(
                        (canvas.view.area.width, canvas.view.area.height),
                        across,
                        &from_lua(&sizes)?,
                        &from_lua(&options)?,
                    )
                })?;
                Ok(parts
                    .into_iter()
                    .map(|part| canvas.region(part))
                    .collect::<Variadic<_>>())
            });
        }
        methods.add_meta_method(MetaMethod::Index, |_, _, key: Any| {
            no_member::<()>("canvas", &key, MEMBERS)
        });
    }
}
