//! A slide as a script declares it, and its drawing.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::api::timers::read_interval;
use super::context::Context;
use super::convert::{Parts, from_lua};
use super::{Callback, Host, Reads, Script};
use crate::base::log::LogEntry;
use crate::base::value::{Fields, Value};
use crate::draw::{Effect, Frame, Image, ImageStyle, Page, Palette, Percent, Text, TextStyle};
use crate::driver::{Panel, read_effect};
use crate::schedule::Windows;
use crate::site::SitePath;

const OPTIONS: &[&str] = &[
    "text", "image", "draw", "name", "duration", "when", "effect", "speed", "fps",
];
const DEFAULT_DURATION: Duration = Duration::from_secs(10);
const MAX_KEPT: usize = 16;

enum Words {
    Fixed(Text),
    Made(Callback),
}

enum SlideSource {
    /// Its options are read at each drawing, since they may name a font file that has changed.
    Text(Words, Value),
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
    source: SlideSource,
    pub duration: Duration,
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
        let (options, draw, maker) = match value {
            mlua::Value::Table(table) => {
                let mut parts = Parts::of(table)?;
                if !parts.items.is_empty() {
                    return Err("a slide has only named options, as in { text = \"Hello\" }".into());
                }
                let draw = parts.named.remove("draw");
                // A misspelt `draw` must be named as such, before its function is refused as data.
                if parts.named.values().any(mlua::Value::is_function) {
                    let keys = Value::Map(
                        parts
                            .named
                            .keys()
                            .map(|key| (key.clone(), Value::Nil))
                            .collect(),
                    );
                    Fields::new(
                        &keys,
                        &[OPTIONS, extra, TextStyle::OPTIONS, ImageStyle::OPTIONS],
                    )?;
                }
                let maker = parts
                    .named
                    .get("text")
                    .filter(|text| text.is_function())
                    .cloned();
                maker.iter().for_each(|_| _ = parts.named.remove("text"));
                (parts.options()?, draw, maker)
            }
            mlua::Value::Function(_) => (Value::Nil, Some(value.clone()), None),
            _ => (Value::map([("text", from_lua(value)?)]), None, None),
        };
        let draw = draw
            .map(|draw| {
                context
                    .callback(draw)
                    .map_err(|cause| format!("draw: {cause}"))
            })
            .transpose()?;
        let maker = maker.map(|maker| context.callback(maker)).transpose()?;
        Self::of(&context.host, &options, [draw, maker], place, extra).map(|slide| (slide, options))
    }

    /// From plain options, with the functions that were given as `draw` and as `text`.
    pub(super) fn of(
        host: &Host,
        options: &Value,
        [draw, maker]: [Option<Callback>; 2],
        place: &str,
        extra: &[&str],
    ) -> Result<Self, String> {
        let any = Fields::new(
            options,
            &[OPTIONS, extra, TextStyle::OPTIONS, ImageStyle::OPTIONS],
        )?;
        let only = |kind: &str, own: &[&str]| {
            Fields::new(options, &[OPTIONS, extra, own])
                .map_err(|error| format!("{} does not apply to {kind}", error.key))
        };
        let source = match (any.has("text") || maker.is_some(), any.has("image"), draw) {
            (true, false, None) => {
                host.text_style(only("text", TextStyle::OPTIONS)?, true, &RefCell::default())?;
                let words = match maker {
                    Some(maker) => Words::Made(maker),
                    None => Words::Fixed(any.need("text", Text::read)?),
                };
                SlideSource::Text(words, options.clone())
            }
            (false, true, None) => {
                let path = any.need("image", |value| SitePath::new(value.text()?))?;
                SlideSource::Image(
                    path,
                    ImageStyle::read(only("an image", ImageStyle::OPTIONS)?, true)?,
                )
            }
            (false, false, Some(draw)) => {
                only("a draw function", &[])?;
                SlideSource::Draw(draw)
            }
            _ => return Err("a slide needs exactly one of text, image and draw".into()),
        };
        let label = any
            .get("name", Value::words)?
            .unwrap_or_else(|| match &source {
                SlideSource::Text(Words::Fixed(text), _) => text.joined(),
                SlideSource::Image(path, _) => path.to_string(),
                SlideSource::Text(Words::Made(_), _) | SlideSource::Draw(_) => place.to_owned(),
            });
        let frame_time = any.get("fps", |value| {
            let fps = value
                .number()
                .ok()
                .filter(|fps| (0.01..=100.0).contains(fps));
            fps.map(|fps| Duration::from_secs(1).div_f64(fps))
                .ok_or_else(|| value.expected("0.01 to 100 frames a second"))
        })?;
        Ok(Self {
            label,
            place: place.to_owned(),
            when: any
                .get("when", |when| host.windows(when))?
                .unwrap_or_else(Windows::always),
            effect: any.get("effect", read_effect)?.unwrap_or(Effect::CUT),
            frame_time: frame_time.filter(|_| matches!(source, SlideSource::Draw(_))),
            duration: any
                .get("duration", read_interval)?
                .unwrap_or(DEFAULT_DURATION),
            speed: any.get("speed", Percent::read)?,
            source,
        })
    }

    /// Of its text, if that is fixed.
    pub fn characters(&self) -> usize {
        if let SlideSource::Text(Words::Fixed(text), _) = &self.source {
            text.characters()
        } else {
            0
        }
    }

    /// The one that draws it, if that takes Lua.
    pub fn script(&self) -> Option<&Rc<Script>> {
        match &self.source {
            SlideSource::Draw(callback) | SlideSource::Text(Words::Made(callback), _) => {
                Some(callback.script())
            }
            _ => None,
        }
    }

    /// `elapsed` is how long it has been on. What it read counts even where it failed.
    pub fn draw(
        &self,
        host: &Host,
        panel: Panel,
        elapsed: Duration,
    ) -> (Result<Page, String>, Reads) {
        let here = |cause: String| format!("{}: {cause}", self.place);
        let Self {
            effect,
            speed,
            duration,
            ..
        } = *self;
        let page = |frame: Frame| Page {
            effect,
            speed,
            ..Page::still(Arc::new(frame), duration)
        };
        match &self.source {
            SlideSource::Text(words, options) => {
                let (text, reads) = match words {
                    Words::Fixed(text) => (Ok(text.clone()), Reads::default()),
                    Words::Made(callback) => callback.text(&self.place),
                };
                let reads = RefCell::new(reads);
                let drawn = text.and_then(|text| {
                    host.note_text(&text, &reads);
                    let is_kept = host.outline.get().is_some() && matches!(words, Words::Fixed(_));
                    let kept = &mut host.text_pages.borrow_mut();
                    if let Some((.., page)) = kept
                        .iter()
                        .find(|(own, size, _)| is_kept && own == options && *size == panel)
                    {
                        return Ok(page.clone());
                    }
                    let style = Fields::any(options)
                        .and_then(|fields| host.text_style(fields, true, &reads))
                        .map_err(|error| here(error.message))?;
                    let (page, missing) = style
                        .slide(&text, page(panel.blank()), panel.palette)
                        .map_err(here)?;
                    host.report_missing(missing, panel.palette, || self.place.clone());
                    if is_kept && reads.borrow().files.is_empty() {
                        kept.insert(0, (options.clone(), panel, page.clone()));
                        kept.truncate(MAX_KEPT);
                    }
                    Ok(page)
                });
                (drawn, reads.take())
            }
            SlideSource::Image(path, style) => {
                if panel.palette == Palette::Characters {
                    host.report_once(LogEntry::warning(here(format!(
                        "this sign shows only text, so {path} is blank"
                    ))));
                }
                let slide = |image: Rc<Image>| {
                    style
                        .slide(&image, page(panel.blank()), panel.palette)
                        .map_err(|cause| format!("{path}: {cause}"))
                };
                (
                    host.assets
                        .borrow_mut()
                        .image(path)
                        .and_then(slide)
                        .map_err(here),
                    Reads {
                        files: [path.clone()].into(),
                        ..Reads::default()
                    },
                )
            }
            SlideSource::Draw(callback) => {
                let (frame, reads) = callback.draw(panel, elapsed, &self.place);
                (frame.map(page), reads)
            }
        }
    }
}
