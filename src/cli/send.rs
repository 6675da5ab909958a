//! `signwright send`: shows a text, an image or the test pattern on one sign, with no site.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use chrono::Utc;
use clap::{ArgGroup, Args};

use super::progress::Progress;
use super::settings::SignFlags;
use super::{Failure, print, report};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::{Fields, Value};
use crate::draw::{
    Canvas, Effect, Flaw, Image, ImageDemand, ImageStyle, Motion, Page, Palette, Percent, Text,
    TextStyle, View, test_pattern,
};
use crate::driver::{Brightness, Desired, DesiredBrightness, Fault, Panel, read_effect};
use crate::link::Address;
use crate::site::{Sign, host_timezone};
use crate::tools::commission::{DirectPort, send_to_emulator, send_to_sign};

/// An upload that ends sooner than this shows no progress bar.
const PROGRESS_DELAY: Duration = Duration::from_millis(400);
/// The size that a sign is taken to have while it is asked for its own. It passes no limit.
const STAND_IN_SIZE: (u16, u16) = (8, 8);

#[derive(Args)]
#[command(group = ArgGroup::new("content").required(true))]
pub struct Send {
    /// The sign's link, as in site.toml. With "emulator", the picture is printed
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
    /// The effect with which the picture comes on
    #[arg(long, default_value = "cut", value_parser = |name: &str| read_effect(&name.into()))]
    effect: Effect,
    /// The brightness, in percent [default: as the sign has it]
    #[arg(long, value_parser = clap::value_parser!(u8).range(0..=100))]
    brightness: Option<u8>,
    /// Go on sending for this long, such as 30s, to a sign that stores nothing
    #[arg(long = "for", value_name = "DURATION", value_parser = super::render::parse_length)]
    hold: Option<Duration>,
}

impl Send {
    pub(super) fn run(self) -> Result<(), Failure> {
        let sign = self.sign()?;
        if let Some(warning) = sign.config.warning() {
            report(&LogEntry::Warning(Problem::unplaced(
                ProblemKind::Settings,
                warning.message,
            )));
        }
        let desired = self.desired(&sign)?;
        let traces_wire = self.settings.trace_wire;
        if sign.link.address == Address::Emulator {
            let sent = send_to_emulator(&sign, &desired, traces_wire, &report)
                .map_err(|problem| problem.message)?;
            return print(&sent.display.frame.to_string());
        }

        // The emulator says how many bytes the progress bar should expect.
        let total_bytes = send_to_emulator(&sign, &desired, false, &|_| {})
            .map_or(1, |sent| sent.bytes_sent.max(1));
        let bar = Progress::new("sending", total_bytes as u64, PROGRESS_DELAY);
        let moving_bar = bar.clone();
        let progress = move |bytes_sent: usize| {
            if !traces_wire && self.hold.is_none() {
                moving_bar.set_position(bytes_sent as u64);
            }
        };
        let report_above_bar = |entry: &LogEntry| bar.suspend(|| report(entry));
        let outcome = send_to_sign(
            &sign,
            &desired,
            self.hold.unwrap_or_default(),
            traces_wire,
            Arc::new(progress),
            &report_above_bar,
        );
        bar.clear();
        let is_confirmed = outcome.map_err(|problem| problem.message)?;

        if self.test_pattern {
            let legend = test_pattern::legend(sign.panel.palette);
            report(&LogEntry::Info(Place::Nowhere, legend.into()));
        }
        if let Some(hint) = sign.family.send_hint.filter(|_| self.hold.is_none()) {
            report(&LogEntry::Info(Place::Nowhere, hint.into()));
        }
        let doubt = if is_confirmed {
            ""
        } else {
            ", but not confirmed"
        };
        print(&format!(
            "sent to {} {} on {}{doubt}\n",
            sign.family.name, sign.panel, sign.link
        ))
    }

    /// Makes the sign's settings from the flags. If they give no size, the sign is asked for it.
    fn sign(&self) -> Result<Sign, Failure> {
        let family = self.settings.driver;
        let table = self.settings.table(&self.link);
        if table.has("width") || family.size.is_some() || self.link == "emulator" {
            return table.sign();
        }
        let sign = table.clone().or_size(Some(STAND_IN_SIZE)).sign()?;
        let answer = sign
            .config
            .identify(&mut DirectPort::new(&sign.link, &report));
        let identity = answer.map_err(|fault| {
            let cause = sign.description(&sign.link).problem(&fault).message;
            match fault {
                Fault::Silent { .. } => format!(
                    "{cause}. A sign that is running may not tell its size: give --width and --height"
                ),
                _ => cause,
            }
        })?;
        if let Some(other) = identity.family.filter(|other| *other != family.name) {
            return Err(format!("the sign is {}; give --driver {other}", identity.about).into());
        }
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

    fn desired(&self, sign: &Sign) -> Result<Desired, Failure> {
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
        Ok(desired)
    }

    /// Draws the text, the image or the test pattern.
    fn page(&self, panel: Panel) -> Result<Page, Failure> {
        let mut page = Page {
            effect: self.effect,
            ..Page::still(Arc::new(panel.blank()), Duration::from_secs(10))
        };
        if let Some(text) = &self.text {
            return self.text_page(text, page, panel);
        }
        if let Some(path) = &self.image {
            return image_page(path, page, panel);
        }
        let picture = Arc::make_mut(&mut page.picture);
        test_pattern::draw(&mut Canvas::whole(picture, panel.palette))?;
        Ok(page)
    }

    fn text_page(&self, text: &str, blank: Page, panel: Panel) -> Result<Page, Failure> {
        let options: Vec<_> = [("color", &self.color), ("font", &self.font)]
            .into_iter()
            .filter_map(|(key, value)| Some((key, value.as_deref()?.into())))
            .collect();
        let style = TextStyle::of(&options, true).map_err(Failure::Usage)?;
        let (page, flaws) = style.slide(&Text::read(&text.into())?, blank, panel.palette)?;
        for message in Flaw::warnings(BTreeSet::from_iter(flaws)) {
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
}

fn image_page(path: &Path, blank: Page, panel: Panel) -> Result<Page, Failure> {
    if panel.palette == Palette::Characters {
        return Err(Failure::Usage("this sign shows only text".into()));
    }
    let default_style = Fields::any(&Value::Nil)
        .and_then(|fields| ImageStyle::read(fields, true))
        .map_err(String::from)?;
    let demand = ImageDemand::new(default_style, View::whole(&blank.picture, panel.palette));
    let page = std::fs::read(path)
        .map_err(|error| error.to_string())
        .and_then(|bytes| Image::decode(&bytes, demand))
        .inspect(|image| {
            if let Some(warning) = image.warning {
                report(&LogEntry::Warning(Problem::unplaced(
                    ProblemKind::Appearance,
                    warning,
                )));
            }
        })
        .and_then(|image| default_style.slide(&image, blank, panel.palette));
    Ok(page.map_err(|cause| format!("{}: {cause}", path.display()))?)
}
