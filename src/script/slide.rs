//! A slide as a script declares it, and its drawing.

use std::sync::Arc;
use std::time::Duration;

use super::context::Context;
use super::convert::{Parts, from_lua};
use super::timers::read_interval;
use super::{Callback, Reads, World};
use crate::draw::{Canvas, Effect, ImageStyle, Motion, Page, Palette, Percent, TextStyle};
use crate::driver::{Panel, read_effect};
use crate::notice::Notice;
use crate::schedule::Windows;
use crate::site::SitePath;
use crate::value::{Fields, Value};

const OPTIONS: &[&str] = &["text", "image", "draw", "name", "duration", "when", "effect", "speed", "fps"];
const USUAL_DURATION: Duration = Duration::from_secs(10);

enum Content {
    Text(String, TextStyle),
    Image(SitePath, ImageStyle),
    Draw(Callback),
}

pub struct Slide {
    /// Its name, or else its text or its image.
    pub label: String,
    /// The file and line that declared it.
    pub place: String,
    pub when: Windows,
    pub effect: Effect,
    /// The time between two frames of an animation.
    pub frame_time: Option<Duration>,
    content: Content,
    duration: Duration,
    speed: Option<Percent>,
}

impl Slide {
    /// Reads a table, or text or a function alone. Also returns the options, for the caller's `extra` ones.
    pub(super) fn read(
        context: &Context,
        value: &mlua::Value,
        place: &str,
        extra: &[&str],
    ) -> Result<(Self, Value), String> {
        let (options, draw) = match value {
            mlua::Value::Table(table) => {
                let mut parts = Parts::of(table)?;
                if !parts.items.is_empty() {
                    return Err("a slide has only named options, as in { text = \"Hello\" }".into());
                }
                let draw = parts.named.remove("draw");
                // A misspelt `draw` must be named as such, before its function is refused as data.
                let keys = Value::Map(parts.named.keys().map(|key| (key.clone(), Value::Nil)).collect());
                Fields::new(&keys, &[OPTIONS, extra, TextStyle::OPTIONS, ImageStyle::OPTIONS])?;
                (parts.options()?, draw)
            }
            mlua::Value::Function(_) => (Value::Nil, Some(value.clone())),
            _ => (Value::map([("text", from_lua(value)?)]), None),
        };
        let any = Fields::new(&options, &[OPTIONS, extra, TextStyle::OPTIONS, ImageStyle::OPTIONS])?;
        let only = |kind: &str, own: &[&str]| {
            Fields::new(&options, &[OPTIONS, extra, own])
                .map_err(|error| format!("{} does not apply to {kind}", error.key))
        };
        let content = match (any.has("text"), any.has("image"), draw) {
            (true, false, None) => Content::Text(
                any.need("text", TextStyle::read_text)?,
                TextStyle::read(only("text", TextStyle::OPTIONS)?, true)?,
            ),
            (false, true, None) => {
                let path = any.need("image", |value| SitePath::new(value.text()?))?;
                Content::Image(path, ImageStyle::read(only("an image", ImageStyle::OPTIONS)?, true)?)
            }
            (false, false, Some(draw)) => {
                only("a draw function", &[])?;
                Content::Draw(context.callback(draw).map_err(|cause| format!("draw: {cause}"))?)
            }
            _ => return Err("a slide needs exactly one of text, image and draw".into()),
        };
        let label = any.get("name", Value::words)?.unwrap_or_else(|| match &content {
            Content::Text(text, _) => text.clone(),
            Content::Image(path, _) => path.to_string(),
            Content::Draw(_) => place.to_owned(),
        });
        let frame_time = any.get("fps", |value| {
            let fps = value.number().ok().filter(|fps| (0.01..=100.0).contains(fps));
            fps.map(|fps| Duration::from_secs(1).div_f64(fps))
                .ok_or_else(|| value.expected("0.01 to 100 frames a second"))
        })?;
        let slide = Self {
            label,
            place: place.to_owned(),
            when: any.get("when", Windows::read)?.unwrap_or_else(Windows::always),
            effect: any.get("effect", read_effect)?.unwrap_or(Effect::CUT),
            frame_time: frame_time.filter(|_| matches!(content, Content::Draw(_))),
            duration: any.get("duration", read_interval)?.unwrap_or(USUAL_DURATION),
            speed: any.get("speed", Percent::read)?,
            content,
        };
        Ok((slide, options))
    }

    pub fn runs_lua(&self) -> bool {
        matches!(self.content, Content::Draw(_))
    }

    /// `elapsed` is how long it has been on. What it read counts even where it failed.
    pub fn draw(&self, world: &World, panel: Panel, elapsed: Duration) -> (Result<Page, String>, Reads) {
        let here = |cause: String| format!("{}: {cause}", self.place);
        let mut reads = Reads::default();
        let drawn = match &self.content {
            Content::Text(text, style) => {
                let size = (panel.width.into(), panel.height.into());
                style.slide(text, size, panel.palette, self.effect == Effect::SCROLL).map_err(here).map(|text| {
                    world.report_missing(text.missing, panel.palette, || self.place.clone());
                    (text.picture, text.motion)
                })
            }
            Content::Image(path, style) => {
                if panel.palette == Palette::Characters {
                    world
                        .report(Notice::warning(here(format!("this sign shows only text, so {path} is blank"))).once());
                }
                reads.files.insert(path.clone());
                world.images.borrow_mut().get(path).map_err(here).map(|image| {
                    let mut frame = panel.blank();
                    style.draw(&image, &mut Canvas::whole(&mut frame, panel.palette));
                    (frame, Motion::Still)
                })
            }
            Content::Draw(callback) => {
                let frame;
                (frame, reads) = callback.draw(panel, elapsed, &self.place);
                frame.map(|frame| (frame, Motion::Still))
            }
        };
        let Self { effect, speed, duration, .. } = *self;
        (drawn.map(|(picture, motion)| Page { picture: Arc::new(picture), motion, effect, speed, duration }), reads)
    }
}
