//! A slide as a script declares it, and how it is drawn.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::asset_version::AssetVersion;
use super::callback::Callback;
use super::convert::{TableParts, from_lua, read_image, read_interval};
use super::decoder::ImageSource;
use super::drawing::{DrawSettings, Reads, SlideTime};
use super::host::Host;
use super::interpreter::Script;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::{Fields, Value};
use crate::draw::{
    Effect, Frame, ImageDemand, ImageStyle, Motion, Page, Palette, Percent, Pixel, Text, TextStyle,
    View,
};
use crate::driver::{Panel, read_effect};
use crate::schedule::Windows;
use crate::site::SitePath;

/// The options that every kind of slide takes.
const OPTIONS: &[&str] = &[
    "text", "image", "draw", "name", "duration", "when", "effect", "speed", "fps",
];
const DEFAULT_DURATION: Duration = Duration::from_secs(10);

enum TextSource {
    Fixed(Text),
    Function(Callback),
}

/// Where a slide's picture comes from.
enum SlideSource {
    /// The options are read again at each drawing, since they may name a font that has changed.
    Text {
        text: TextSource,
        options: Value,
    },
    Image(ImageSource, ImageStyle),
    Draw(Callback),
}

/// A slide as a script or a request wrote it, before it is checked.
#[derive(Default)]
pub struct SlideTable {
    /// Everything in the table that is plain data.
    pub options: Value,
    draw_function: Option<Callback>,
    text_function: Option<Callback>,
    /// An image that is given as bytes, which are not plain data.
    image_bytes: Option<ImageSource>,
    /// A script's `when`, which may have functions. That of a request is among the `options`.
    pub when: Option<Windows>,
}

impl SlideTable {
    /// Makes a table that has no functions, as a request from outside does.
    pub fn of_data(options: Value) -> Self {
        Self {
            options,
            ..Self::default()
        }
    }

    /// Reads a Lua table, or a text or a draw function by itself. `extra` names the options that
    /// the caller takes besides a slide's own.
    pub fn read(script: &Rc<Script>, value: &mlua::Value, extra: &[&str]) -> Result<Self, String> {
        let table = match value {
            mlua::Value::Table(table) => table,
            mlua::Value::Function(_) => {
                let draw_function = Some(Callback::new(script, value.clone())?);
                return Ok(Self {
                    draw_function,
                    ..Self::default()
                });
            }
            _ => return Ok(Self::of_data(Value::map([("text", from_lua(value)?)]))),
        };
        let mut parts = TableParts::of(table)?;
        if !parts.items.is_empty() {
            return Err("a slide has only named options, as in { text = \"Hello\" }".into());
        }
        let draw = parts.named.remove("draw");
        let when = parts.named.remove("when");
        let when = when.map(|when| script.context.windows(&when)).transpose();
        // Report a misspelt `draw` as misspelt, before its function is refused as not being data.
        if parts.named.values().any(mlua::Value::is_function) {
            let keys = parts.named.keys().map(|key| (key.clone(), Value::Nil));
            check_names(&Value::Map(keys.collect()), extra)?;
        }
        let has_text_function = parts
            .named
            .get("text")
            .is_some_and(mlua::Value::is_function);
        let text = if has_text_function {
            parts.named.remove("text")
        } else {
            None
        };
        let image = parts.named.get("image").map(read_image).transpose();
        let image = image.map_err(|cause| format!("image: {cause}"))?;
        let image_bytes = image.filter(|image| matches!(image, ImageSource::Bytes(_)));
        if image_bytes.is_some() {
            parts.named.remove("image");
        }
        let callback = |function| Callback::new(script, function);
        Ok(Self {
            options: parts.options()?,
            draw_function: draw
                .map(callback)
                .transpose()
                .map_err(|cause| format!("draw: {cause}"))?,
            text_function: text.map(callback).transpose()?,
            image_bytes,
            when: when.map_err(|cause| format!("when: {cause}"))?,
        })
    }

    fn source(
        &self,
        host: &Host,
        extra: &[&str],
        version: AssetVersion,
    ) -> Result<SlideSource, String> {
        let all = check_names(&self.options, extra)?;
        let only_for = |kind: &str, own: &[&str]| {
            Fields::new(&self.options, &[OPTIONS, extra, own])
                .map_err(|error| format!("{} does not apply to {kind}", error.key))
        };
        let has_text = all.has("text") || self.text_function.is_some();
        let has_image = all.has("image") || self.image_bytes.is_some();
        match (has_text, has_image, &self.draw_function) {
            (true, false, None) => {
                host.text_style(
                    only_for("text", TextStyle::OPTIONS)?,
                    true,
                    Palette::Full,
                    version,
                    &RefCell::default(),
                )?;
                let text = match &self.text_function {
                    Some(function) => TextSource::Function(function.clone()),
                    None => TextSource::Fixed(all.need("text", Text::read)?),
                };
                Ok(SlideSource::Text {
                    text,
                    options: self.options.clone(),
                })
            }
            (false, true, None) => {
                let image = match &self.image_bytes {
                    Some(bytes) => bytes.clone(),
                    None => {
                        ImageSource::File(all.need("image", |value| SitePath::new(value.text()?))?)
                    }
                };
                let style = ImageStyle::read(only_for("an image", ImageStyle::OPTIONS)?, true)?;
                Ok(SlideSource::Image(image, style))
            }
            (false, false, Some(function)) => {
                only_for("a draw function", &[])?;
                Ok(SlideSource::Draw(function.clone()))
            }
            _ => Err("a slide needs exactly one of text, image and draw".into()),
        }
    }
}

/// Checks that some kind of slide takes each of `options`.
fn check_names<'a>(options: &'a Value, extra: &[&str]) -> Result<Fields<'a>, String> {
    Ok(Fields::new(
        options,
        &[OPTIONS, extra, TextStyle::OPTIONS, ImageStyle::OPTIONS],
    )?)
}

fn read_frame_time(fps: &Value) -> Result<Duration, String> {
    match fps.number() {
        Ok(fps) if (0.01..=100.0).contains(&fps) => Ok(Duration::from_secs(1).div_f64(fps)),
        _ => Err(fps.expected("0.01 to 100 frames a second")),
    }
}

/// One thing to show: a text, an image or a draw function, with its options.
pub struct Slide {
    /// What the log calls the slide: its name, or else its text, its image's path or its place.
    pub label: String,
    /// The line that declared the slide.
    pub place: Place,
    pub when: Windows,
    pub effect: Effect,
    pub duration: Duration,
    /// The time between two frames, if the slide is an animation that a function draws.
    pub frame_time: Option<Duration>,
    speed: Option<Percent>,
    source: SlideSource,
}

impl Slide {
    /// Checks `table`, which may also have the caller's `extra` options.
    pub(super) fn new(
        host: &Host,
        table: &SlideTable,
        place: &Place,
        extra: &[&str],
        version: AssetVersion,
    ) -> Result<Self, String> {
        let source = table.source(host, extra, version)?;
        let fields = Fields::any(&table.options)?;
        let label = fields
            .get("name", Value::to_text)?
            .unwrap_or_else(|| match &source {
                SlideSource::Text {
                    text: TextSource::Fixed(text),
                    ..
                } => text.joined(),
                SlideSource::Image(ImageSource::File(path), _) => path.to_string(),
                SlideSource::Text { .. } | SlideSource::Image(..) | SlideSource::Draw(_) => {
                    place.to_string()
                }
            });
        let frame_time = fields.get("fps", read_frame_time)?;
        let is_drawn_by_function = matches!(source, SlideSource::Draw(_));
        Ok(Self {
            label,
            place: place.clone(),
            when: fields
                .get("when", |when| host.windows(when, &[]))?
                .or_else(|| table.when.clone())
                .unwrap_or_else(Windows::always),
            effect: fields.get("effect", read_effect)?.unwrap_or(Effect::CUT),
            frame_time: if is_drawn_by_function {
                frame_time
            } else {
                None
            },
            duration: fields
                .get("duration", read_interval)?
                .unwrap_or(DEFAULT_DURATION),
            speed: fields.get("speed", Percent::read)?,
            source,
        })
    }

    /// Returns the length of the slide's text, or 0 if it has no fixed text.
    pub(super) fn characters(&self) -> usize {
        match &self.source {
            SlideSource::Text {
                text: TextSource::Fixed(text),
                ..
            } => text.characters(),
            _ => 0,
        }
    }

    /// Returns the size of the slide's image, if that was given as bytes.
    pub(super) fn image_bytes(&self) -> Option<usize> {
        match &self.source {
            SlideSource::Image(ImageSource::Bytes(bytes), _) => Some(bytes.len()),
            _ => None,
        }
    }

    /// Returns the script whose code runs when the slide is drawn, if any does.
    pub fn script(&self) -> Option<&Rc<Script>> {
        match &self.source {
            SlideSource::Draw(function)
            | SlideSource::Text {
                text: TextSource::Function(function),
                ..
            } => Some(function.script()),
            _ => None,
        }
    }

    /// Draws the slide as it is after it has been on for `elapsed`. Also returns what the drawing
    /// looked at, even if it failed, since a change to that may mend it.
    pub fn draw(
        &self,
        host: &Host,
        panel: Panel,
        elapsed: Duration,
        settings: DrawSettings,
    ) -> (Result<Page, Problem>, Reads) {
        let (page, reads) = self.draw_source(host, panel, elapsed, settings);
        let shared = |page: Page| Page {
            picture: host.shared_pictures.share(page.picture),
            ..page
        };
        (page.map(shared), reads)
    }

    fn draw_source(
        &self,
        host: &Host,
        panel: Panel,
        elapsed: Duration,
        settings: DrawSettings,
    ) -> (Result<Page, Problem>, Reads) {
        match &self.source {
            SlideSource::Text { text, options } => {
                let (text, reads) = match text {
                    TextSource::Fixed(text) => (Ok(text.clone()), Reads::default()),
                    TextSource::Function(function) => function.text(&self.place),
                };
                let reads = RefCell::new(reads);
                let page = text.and_then(|text| {
                    self.draw_text(host, &text, options, panel, settings, &reads)
                        .map_err(|cause| {
                            Problem::new(self.place.clone(), ProblemKind::Script, cause)
                        })
                });
                (page, reads.take())
            }
            SlideSource::Image(source, style) => {
                let mut reads = Reads::default();
                let page = self.draw_image(host, (source, style), panel, settings, &mut reads);
                (
                    page.map_err(|problem| problem.at(self.place.clone())),
                    reads,
                )
            }
            SlideSource::Draw(function) => {
                let time = SlideTime {
                    elapsed,
                    duration: self.duration,
                    time_per_pixel: self
                        .speed
                        .unwrap_or(Percent::DEFAULT_SPEED)
                        .time_per_pixel(),
                };
                let (frame, reads) = function.draw(panel, time, settings, &self.place);
                // The slide stays until its scrolling texts have ended.
                let pass = reads.scrolling.map_or(Duration::ZERO, |times| times.pass);
                let page_of = |frame| Page {
                    duration: self.duration.max(pass),
                    ..self.page_of(frame)
                };
                (frame.map(page_of), reads)
            }
        }
    }

    fn page_of(&self, frame: Frame) -> Page {
        Page {
            effect: self.effect,
            speed: self.speed,
            ..Page::still(Arc::new(frame), self.duration)
        }
    }

    fn draw_text(
        &self,
        host: &Host,
        text: &Text,
        options: &Value,
        panel: Panel,
        settings: DrawSettings,
        reads: &RefCell<Reads>,
    ) -> Result<Page, String> {
        reads.borrow_mut().note_text(text, settings);
        let style = host.text_style(
            Fields::any(options)?,
            true,
            panel.palette,
            settings.assets,
            reads,
        )?;
        let (page, flaws) = style.slide(text, self.page_of(panel.blank()), panel.palette)?;
        host.report_flaws(flaws, || self.place.clone());
        Ok(page)
    }

    fn draw_image(
        &self,
        host: &Host,
        (source, style): (&ImageSource, &ImageStyle),
        panel: Panel,
        settings: DrawSettings,
        reads: &mut Reads,
    ) -> Result<Page, Problem> {
        if panel.palette == Palette::Characters {
            let name = match source {
                ImageSource::File(path) => path.as_str(),
                ImageSource::Bytes(_) => "the image",
            };
            let message = format!("this sign shows only text, so {name} is blank");
            host.report_once(LogEntry::Warning(Problem::new(
                self.place.clone(),
                ProblemKind::Appearance,
                message,
            )));
        }
        let blank = self.page_of(panel.blank());
        let demand = ImageDemand::new(*style, View::whole(&blank.picture, panel.palette));
        let Some(image) = host.image(source, demand, settings, reads)? else {
            return Ok(blank);
        };
        let page = style.slide(&image, blank, panel.palette);
        let page = page.map_err(|cause| source.problem(ProblemKind::BadFile, cause))?;
        let is_dark = page.motion == Motion::Still && page.picture.is_all(Pixel::OFF);
        if is_dark && panel.palette != Palette::Characters && image.is_cut_out() {
            let message = "nothing of the image is lit; for thin lines, lower threshold, \
                           and for a dark logo, add invert = true";
            let problem = source.problem(ProblemKind::Appearance, message);
            host.report_once(LogEntry::Warning(problem.at(self.place.clone())));
        }
        Ok(page)
    }
}
