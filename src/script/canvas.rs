//! The `c` that a draw function is given.

use std::cell::RefCell;
use std::rc::Rc;

use mlua::{MetaMethod, UserData, UserDataFields, UserDataMethods};

use super::context::Context;
use super::convert::{argument, from_lua, optional};
use super::failure::{caller, no_member, raise};
use super::guard;
use crate::draw::{Canvas, Color, Frame, ImageStyle, Rect, Style, TextStyle, View, coordinate};
use crate::driver::Panel;
use crate::site::SitePath;
use crate::value::Fields;

const MEMBERS: &[&str] =
    &["width", "height", "clear", "pixel", "line", "rect", "circle", "text", "measure", "image", "region"];

/// Emptied when the draw function returns.
type Surface = Rc<RefCell<Option<Frame>>>;
type Any = mlua::Value;

pub struct LuaCanvas {
    context: Rc<Context>,
    surface: Surface,
    view: View,
}

impl LuaCanvas {
    pub fn new(context: &Rc<Context>, panel: Panel) -> (Self, Surface) {
        let frame = panel.blank();
        let view = View::whole(&frame, panel.palette);
        let surface = Rc::new(RefCell::new(Some(frame)));
        (Self { context: context.clone(), surface: surface.clone(), view }, surface)
    }

    fn paint<T>(&self, paint: impl FnOnce(&mut Canvas) -> T) -> Result<T, String> {
        let mut surface = self.surface.borrow_mut();
        let frame = surface.as_mut().ok_or("a canvas works only while its draw function runs")?;
        Ok(paint(&mut Canvas::new(frame, self.view)))
    }
}

fn point(x: &Any, y: &Any) -> Result<(i32, i32), String> {
    Ok((argument("x", x, coordinate)?, argument("y", y, coordinate)?))
}

fn rect(x: &Any, y: &Any, width: &Any, height: &Any) -> Result<Rect, String> {
    let (x, y) = point(x, y)?;
    Ok(Rect { x, y, width: argument("width", width, coordinate)?, height: argument("height", height, coordinate)? })
}

fn color(value: &Any) -> Result<Option<Color>, String> {
    optional("color", value, Color::read)
}

fn text_and_style(text: &Any, options: &Any) -> Result<(String, TextStyle), String> {
    guard::check_time()?;
    let style = TextStyle::read(Fields::new(&from_lua(options)?, &[TextStyle::OPTIONS])?, false)?;
    Ok((TextStyle::read_text(&from_lua(text)?)?, style))
}

impl UserData for LuaCanvas {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field_method_get("width", |_, canvas| Ok(canvas.view.area.width));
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
        methods.add_method("line", |_, canvas, (x0, y0, x1, y1, ink): (Any, Any, Any, Any, Any)| {
            raise("line", || {
                let (from, to, ink) = (point(&x0, &y0)?, point(&x1, &y1)?, color(&ink)?);
                canvas.paint(|c| c.line(from, to, ink))
            })
        });
        methods.add_method("rect", |_, canvas, (x, y, width, height, style): (Any, Any, Any, Any, Any)| {
            raise("rect", || {
                let (rect, style) = (rect(&x, &y, &width, &height)?, Style::read(&from_lua(&style)?)?);
                canvas.paint(|c| c.rect(rect, style))
            })
        });
        methods.add_method("circle", |_, canvas, (x, y, radius, style): (Any, Any, Any, Any)| {
            raise("circle", || {
                let (centre, radius) = (point(&x, &y)?, argument("radius", &radius, coordinate)?);
                let style = Style::read(&from_lua(&style)?)?;
                canvas.paint(|c| c.circle(centre, radius, style))
            })
        });
        methods.add_method("text", |lua, canvas, (text, options): (Any, Any)| {
            raise("text", || {
                let (text, style) = text_and_style(&text, &options)?;
                canvas.context.world.report_missing(
                    canvas.paint(|c| style.draw(&text, c))?,
                    canvas.view.palette,
                    || caller(lua, &canvas.context),
                );
                Ok(())
            })
        });
        methods.add_method("measure", |_, canvas, (text, options): (Any, Any)| {
            raise("measure", || {
                let (text, style) = text_and_style(&text, &options)?;
                canvas.paint(|c| style.measure(&text, c))
            })
        });
        methods.add_method("image", |_, canvas, (path, options): (Any, Any)| {
            raise("image", || {
                guard::check_time()?;
                let path = SitePath::new(from_lua(&path)?.text()?)?;
                let style = ImageStyle::read(Fields::new(&from_lua(&options)?, &[ImageStyle::OPTIONS])?, false)?;
                canvas.context.reads.borrow_mut().files.insert(path.clone());
                let image = canvas.context.world.images.borrow_mut().get(&path)?;
                canvas.paint(|c| style.draw(&image, c))
            })
        });
        methods.add_method("region", |_, canvas, (x, y, width, height): (Any, Any, Any, Any)| {
            let view = canvas.view.region(raise("region", || rect(&x, &y, &width, &height))?);
            Ok(Self { context: canvas.context.clone(), surface: canvas.surface.clone(), view })
        });
        methods.add_meta_method(MetaMethod::Index, |_, _, key: Any| no_member::<()>("canvas", &key, MEMBERS));
    }
}
