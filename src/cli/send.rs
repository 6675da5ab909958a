//! `signwright send`

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::Utc;
use clap::{ArgGroup, Args};

use super::settings::{SignFlags, default_size};
use super::{Failure, print, report};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::{Fields, Value};
use crate::draw::{
    Canvas, Effect, Image, ImageStyle, Motion, Page, Palette, Percent, Text, TextStyle,
    test_pattern,
};
use crate::driver::{Brightness, Desired, DesiredBrightness, Panel, read_effect};
use crate::link::Address;
use crate::site::{Sign, host_timezone};
use crate::tools::commission::DirectPort;

/// A shorter upload gets no progress bar.
const LONG: Duration = Duration::from_millis(400);

#[derive(Args)]
#[command(group = ArgGroup::new("content").required(true))]
pub struct Send {
    /// As in site.toml. With "emulator", the result is printed
    #[arg(long)]
    link: String,
    #[command(flatten)]
    settings: SignFlags,
    /// The text to show
    #[arg(long, group = "content")]
    text: Option<String>,
    /// The image to show
    #[arg(long, value_name = "FILE", group = "content")]
    image: Option<PathBuf>,
    /// Show a pattern that reveals swapped colours, mirroring and a wrong size
    #[arg(long, visible_alias = "pattern", group = "content")]
    test_pattern: bool,
    /// The text's colour
    #[arg(long, requires = "text")]
    color: Option<String>,
    /// The text's font [default: the largest that fits]
    #[arg(long, requires = "text")]
    font: Option<String>,
    /// How it comes on
    #[arg(long, default_value = "cut", value_parser = |name: &str| read_effect(&name.into()))]
    effect: Effect,
    /// In percent [default: as the sign has it]
    #[arg(long, value_parser = clap::value_parser!(u8).range(0..=100))]
    brightness: Option<u8>,
}

impl Send {
    pub(super) fn run(self) -> Result<(), Failure> {
        let sign = self.sign()?;
        let brightness = self.brightness.map_or(Brightness::FULL, |percent| {
            Brightness::Fixed(Percent(percent))
        });
        let mut desired = Desired::showing(
            sign.mount.page(self.page(sign.canvas())?),
            sign.family.content_kind,
            sign.panel,
            brightness,
            host_timezone().offset(Utc::now()),
        );
        if self.brightness.is_none() {
            desired.brightness = DesiredBrightness::KeepExisting;
        }
        if sign.link.address == Address::Emulator {
            return print(
                &DirectPort::rehearse(&sign, &desired, self.settings.trace_wire, &report)?
                    .1
                    .frame
                    .to_string(),
            );
        }
        let total = DirectPort::rehearse(&sign, &desired, false, &|_| {})
            .map_or(1, |(bytes, _)| bytes.max(1));
        let (began, has_bar) = (
            Instant::now(),
            io::stderr().is_terminal() && !self.settings.trace_wire,
        );
        let progress = move |sent: usize| {
            if has_bar && began.elapsed() > LONG {
                let percent = (sent * 100 / total).min(100);
                _ = write!(
                    io::stderr(),
                    "[{:<25}] {percent}%\r",
                    "#".repeat(percent / 4)
                );
            }
        };
        let outcome =
            DirectPort::with_progress(&sign, self.settings.trace_wire, Arc::new(progress), &report)
                .show(&sign, &desired);
        if has_bar {
            _ = write!(io::stderr(), "{:48}\r", "");
        }
        outcome?;
        if self.test_pattern {
            report(&LogEntry::Info(
                Place::Nowhere,
                test_pattern::legend(sign.panel.palette).into(),
            ));
        }
        print(&format!(
            "sent to {} {} on {}\n",
            sign.family.name, sign.panel, sign.link
        ))
    }

    /// Where no size is given, the sign is asked for it.
    fn sign(&self) -> Result<Sign, Failure> {
        let (family, table) = (self.settings.driver, self.settings.table(&self.link));
        if table.has("width") || family.size.is_some() || self.link == "emulator" {
            return table.sign();
        }
        let unsized_sign = table.clone().or_size(Some(default_size(family))).sign()?;
        let identity = DirectPort::new(&unsized_sign.link, &report).ask(&unsized_sign).map_err(|cause| {
            format!("{cause}. A sign that is running may not tell its size: give --width and --height")
        })?;
        if identity.size.is_none() {
            return Err(Failure::Usage(
                "the sign does not report its size; give --width and --height".into(),
            ));
        }
        table
            .or_size(identity.size)
            .or("colors", identity.palette.map(Palette::name))
            .sign()
    }

    fn page(&self, panel: Panel) -> Result<Page, Failure> {
        let mut blank = Page {
            effect: self.effect,
            ..Page::still(Arc::new(panel.blank()), Duration::from_secs(10))
        };
        match (&self.text, &self.image) {
            (Some(text), _) => {
                let given = [("color", &self.color), ("font", &self.font)]
                    .into_iter()
                    .filter_map(|(key, value)| Some((key, value.as_deref()?.into())));
                let style =
                    TextStyle::of(&given.collect::<Vec<_>>(), true).map_err(Failure::Usage)?;
                let (page, missing) =
                    style.slide(&Text::read(&text.as_str().into())?, blank, panel.palette)?;
                if !missing.is_empty() {
                    let message = format!(
                        "the sign cannot show \"{}\" as typed",
                        missing.iter().collect::<String>()
                    );
                    let problem = Problem::unplaced(ProblemKind::Appearance, message);
                    report(&LogEntry::Warning(problem));
                }
                if matches!(page.motion, Motion::Animation(_)) {
                    return Err(format!(
                        "the text does not fit in {}x{} characters, and only `run` can turn its pages",
                        panel.width, panel.height
                    )
                    .into());
                }
                Ok(page)
            }
            (_, Some(_)) if panel.palette == Palette::Characters => {
                Err(Failure::Usage("this sign shows only text".into()))
            }
            (_, Some(path)) => {
                let style = Fields::any(&Value::Nil)
                    .and_then(|fields| ImageStyle::read(fields, true))
                    .map_err(String::from)?;
                let image = std::fs::read(path)
                    .map_err(|error| error.to_string())
                    .and_then(|bytes| Image::decode(&bytes));
                Ok(image
                    .and_then(|image| style.slide(&image, blank, panel.palette))
                    .map_err(|cause| format!("{}: {cause}", path.display()))?)
            }
            (None, None) => {
                test_pattern::draw(&mut Canvas::whole(
                    Arc::make_mut(&mut blank.picture),
                    panel.palette,
                ))?;
                Ok(blank)
            }
        }
    }
}
