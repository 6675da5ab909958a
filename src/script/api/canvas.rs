//! The `c` that a draw function is given.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use mlua::{Lua, MetaMethod, UserData, UserDataFields, UserDataMethods, Variadic};

use super::options::with_options;
use crate::base::value::{Fields, Value};
use crate::draw::{
    Canvas, Color, Frame, ImageStyle, Rect, Style, Text, TextStyle, View, coordinate, draw_icon,
    draw_qr, split,
};
use crate::driver::Panel;
use crate::script::context::Context;
use crate::script::convert::{argument, from_lua, optional};
use crate::script::error::{caller, no_member, raise};
use crate::script::sandbox::limits;
use crate::site::SitePath;

const MEMBERS: &[&str] = &[
    "width", "height", "colors", "clear", "pixel", "line", "rect", "circle", "arc", "polygon",
    "text", "measure", "image", "icon", "qr", "region", "rows", "columns",
];
const MAX_POINTS: usize = 1000;

/// Emptied when the draw function returns.
type SharedFrame = Rc<RefCell<Option<Frame>>>;
type Any = mlua::Value;

pub struct LuaCanvas {
    context: Rc<Context>,
    frame: SharedFrame,
    view: View,
    /// How long its slide has been on.
    elapsed: Duration,
}

impl LuaCanvas {
    pub fn new(context: &Rc<Context>, panel: Panel, elapsed: Duration) -> (Self, SharedFrame) {
        let frame = panel.blank();
        let view = View::whole(&frame, panel.palette);
        let frame = Rc::new(RefCell::new(Some(frame)));
        (
            Self {
                context: context.clone(),
                frame: frame.clone(),
                view,
                elapsed,
            },
            frame,
        )
    }

    fn region(&self, part: Rect) -> Self {
        Self {
            context: self.context.clone(),
            frame: self.frame.clone(),
            view: self.view.region(part),
            elapsed: self.elapsed,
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
            Ok(host.text_style(fields, false, reads)?)
        })?;
        Ok((Text::from_value(from_lua(text)?)?, style))
    }

    fn image(&self, path: &Any, options: &Any) -> Result<(), String> {
        limits::check_time()?;
        let path = SitePath::new(from_lua(path)?.text()?)?;
        let style = ImageStyle::read(
            Fields::new(&from_lua(options)?, &[ImageStyle::OPTIONS])?,
            false,
        )?;
        let reads = &mut *self.context.reads.borrow_mut();
        reads.files.insert(path.clone());
        let image = self.context.host.assets.borrow_mut().image(&path)?;
        let (frame, stay) = image.frame_at(self.elapsed);
        reads.next_frame = reads.next_frame.into_iter().chain(stay).min();
        self.paint(|c| style.draw(&image, frame, c))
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

fn color(value: &Any) -> Result<Option<Color>, String> {
    optional("color", value, Color::read)
}

fn style(value: &Any, extra: &[&str]) -> Result<Style, String> {
    Style::read(&from_lua(value)?, extra)
}

/// `{ { x, y }, … }` or `{ x, y, x, y, … }`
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
                let ink = color(&ink)?.unwrap_or(Color::BLACK);
                canvas.paint(|c| c.clear(ink))
            })
        });
        methods.add_method("pixel", |_, canvas, (x, y, ink): (Any, Any, Any)| {
            raise("pixel", || {
                let ((x, y), ink) = (point(&x, &y)?, color(&ink)?);
                canvas.paint(|c| c.set(x, y, c.palette().ink(ink)))
            })
        });
        methods.add_method(
            "line",
            |_, canvas, (x0, y0, x1, y1, ink): (Any, Any, Any, Any, Any)| {
                raise("line", || {
                    let (from, to, ink) = (point(&x0, &y0)?, point(&x1, &y1)?, color(&ink)?);
                    canvas.paint(|c| c.line(from, to, ink))
                })
            },
        );
        methods.add_method(
            "rect",
            |_, canvas, (x, y, width, height, style): (Any, Any, Any, Any, Any)| {
                raise("rect", || {
                    let (rect, style) = (
                        rect(&x, &y, &width, &height)?,
                        self::style(&style, &["radius"])?,
                    );
                    canvas.paint(|c| c.rect(rect, style))
                })
            },
        );
        methods.add_method(
            "circle",
            |_, canvas, (x, y, radius, style): (Any, Any, Any, Any)| {
                raise("circle", || {
                    let (centre, radius) =
                        (point(&x, &y)?, argument("radius", &radius, coordinate)?);
                    let style = self::style(&style, &[])?;
                    canvas.paint(|c| c.circle(centre, radius, style))
                })
            },
        );
        methods.add_method("text", |lua, canvas, (text, options): (Any, Any)| {
            raise("text", || {
                let (text, style) = canvas.text_and_style(lua, &text, &options)?;
                canvas.context.host.note_text(&text, &canvas.context.reads);
                canvas.context.host.report_missing(
                    canvas.paint(|c| style.draw(&text, c))?,
                    canvas.view.palette,
                    || caller(lua, &canvas.context),
                );
                Ok(())
            })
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
                    let (centre, radius) =
                        (point(&x, &y)?, argument("radius", &radius, coordinate)?);
                    let (angles, style) = (
                        (
                            argument("from", &from, Value::number)?,
                            argument("to", &to, Value::number)?,
                        ),
                        self::style(&style, &["thickness"])?,
                    );
                    limits::check_time()
                        .and_then(|()| canvas.paint(|c| c.arc(centre, radius, angles, style)))
                })
            },
        );
        methods.add_method("polygon", |_, canvas, (points, style): (Any, Any)| {
            raise("polygon", || {
                let (points, style) = (
                    argument("points", &points, read_points)?,
                    self::style(&style, &[])?,
                );
                limits::check_time().and_then(|()| canvas.paint(|c| c.polygon(&points, style)))
            })
        });
        methods.add_method("image", |_, canvas, (path, options): (Any, Any)| {
            raise("image", || canvas.image(&path, &options))
        });
        methods.add_method("icon", |_, canvas, (rows, options): (Any, Any)| {
            raise("icon", || {
                let (rows, options) = (from_lua(&rows)?, from_lua(&options)?);
                limits::check_time()
                    .and_then(|()| canvas.paint(|c| draw_icon(c, &rows, &options))?)
            })
        });
        methods.add_method("qr", |_, canvas, (text, options): (Any, Any)| {
            raise("qr", || {
                let (text, options) = (from_lua(&text)?.words()?, from_lua(&options)?);
                limits::check_time().and_then(|()| canvas.paint(|c| draw_qr(c, &text, &options))?)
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
