//! `signwright render`: draws what a sign shows, as text or as an image.

use std::path::PathBuf;
use std::time::Duration;

use chrono::Utc;
use clap::Args;

use super::sample::SampleData;
use super::{Failure, FailureWatch, SiteArgument, print, report};
use crate::draw::{Export, ExportFormat, Frame};
use crate::engine::Output;
use crate::schedule::{Moment, StatedTime, duration};

use crate::site::Site;

/// GIF viewers slow down frames that are shorter than this.
const MIN_FRAME_TIME: Duration = Duration::from_millis(20);
const MAX_LENGTH: Duration = Duration::from_secs(600);
/// How long the scripts get to take up sample events and feeds, before a still picture is taken.
const SAMPLE_TIME: Duration = Duration::from_millis(500);
/// The most pixels that all frames together may have, before scaling.
const MAX_PIXELS: usize = 1 << 28;

#[derive(Args)]
pub struct Render {
    #[command(flatten)]
    site: SiteArgument,
    /// The sign to draw; a site with one sign needs none
    #[arg(long, value_name = "NAME")]
    sign: Option<String>,
    /// Draw what an engine started at this time shows first, such as 2027-03-28T14:30 [default:
    /// now]
    #[arg(long, value_name = "TIME", value_parser = StatedTime::parse)]
    at: Option<StatedTime>,
    /// Draw this long a stretch of time, such as 30s
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_length, conflicts_with = "slide")]
    length: Option<Duration>,
    /// Draw the slide with this name or text, whether it is on or not
    #[arg(long, value_name = "NAME")]
    slide: Option<String>,
    /// Write a .png or .gif file, instead of a line of .BGCRMYW for each row
    #[arg(short, long, value_name = "FILE", value_parser = parse_image_file)]
    output: Option<(PathBuf, ExportFormat)>,
    /// The size of one LED in the file, in pixels [default: 1, or 5 with --led]
    #[arg(long, value_name = "N", requires = "output", value_parser = clap::value_parser!(u32).range(1..=16))]
    scale: Option<u32>,
    /// Draw round LEDs on a dark board
    #[arg(long, requires = "output")]
    led: bool,
    #[command(flatten)]
    sample: SampleData,
}

fn parse_image_file(text: &str) -> Result<(PathBuf, ExportFormat), String> {
    match text
        .rsplit_once('.')
        .map(|(_, extension)| extension.to_lowercase())
        .as_deref()
    {
        Some("png") => Ok((text.into(), ExportFormat::Png)),
        Some("gif") => Ok((text.into(), ExportFormat::Gif)),
        _ => Err("the name must end in .png or .gif".into()),
    }
}

pub(super) fn parse_length(text: &str) -> Result<Duration, String> {
    Some(duration(&text.into())?)
        .filter(|length| (MIN_FRAME_TIME..=MAX_LENGTH).contains(length))
        .ok_or("expected 20ms to 10m".into())
}

/// The frames that a sign has shown, each with the steady time at which it came on.
#[derive(Default)]
struct Recording {
    starts: Vec<(Frame, Duration)>,
}

impl Recording {
    fn add(&mut self, frame: Frame, now: Duration) {
        if self.starts.len() * frame.width() * frame.height() >= MAX_PIXELS {
            return;
        }
        let start = MIN_FRAME_TIME * now.div_duration_f64(MIN_FRAME_TIME) as u32;
        // A frame that would be up too briefly gives way to this one.
        self.starts.pop_if(|(_, last_start)| *last_start == start);
        if self.starts.last().is_none_or(|(last, _)| *last != frame) {
            self.starts.push((frame, start));
        }
    }

    /// Returns each frame with how long it stays, in a recording of this `length`.
    fn finish(mut self, length: Duration) -> Vec<(Frame, Duration)> {
        self.starts.retain(|(_, start)| *start < length);
        let later_starts = self.starts.iter().skip(1).map(|(_, start)| *start);
        let ends: Vec<Duration> = later_starts.chain([length]).collect();
        let frames = self.starts.into_iter().zip(ends);
        frames
            .map(|((frame, start), end)| (frame, end - start))
            .collect()
    }
}

impl Render {
    pub(super) fn run(self) -> Result<(), Failure> {
        if self.length.is_some() && matches!(self.output, Some((_, ExportFormat::Png))) {
            return Err(Failure::Usage("--for needs a .gif".into()));
        }
        let (folder, site) = self.site.open()?;
        let name = self.sign_name(&site)?;
        let at = self
            .at
            .map_or_else(Utc::now, |time| time.to_utc(&site.timezone));
        let sign = site.signs.get(&name).cloned();
        let state = self.site.state_dir.as_deref();
        let mut simulation = self.sample.start(folder, site, at, state)?;
        self.sample.emit_events(&mut simulation)?;

        let mut recording = Recording::default();
        let mut failures = FailureWatch::default();
        let end = self
            .length
            .map_or(Duration::ZERO, |length| length - Duration::from_nanos(1));
        let mut observe = |now: Moment, output| match (output, &sign) {
            (Output::Log(entry), _) => {
                failures.note(&entry);
                report(&entry);
            }
            (Output::Frame(shown, frame), Some(sign)) if shown == name => {
                recording.add(sign.seen(&frame), now.steady)
            }
            _ => {}
        };
        if self.sample.needs_time() {
            simulation.run_until(SAMPLE_TIME, &mut observe);
        }
        let still = simulation.engine.picture(&name, self.slide.as_deref());
        simulation.run_until(end, &mut observe);
        let still = still?;
        let frames = match self.length {
            Some(length) if !recording.starts.is_empty() => recording.finish(length),
            _ => vec![(still, Duration::from_secs(1))],
        };
        self.write(&frames)?;
        // A broken script fails the command, but what the others show is drawn, as `run` would show
        // it.
        failures.verdict(&simulation.engine)
    }

    fn sign_name(&self, site: &Site) -> Result<String, Failure> {
        let names: Vec<&str> = site.signs.keys().map(String::as_str).collect();
        match (&self.sign, &names[..]) {
            (Some(name), _) => Ok(name.clone()),
            (None, [only]) => Ok((*only).to_owned()),
            (None, []) => Err("the site has no sign to draw".to_owned().into()),
            (None, _) => Err(Failure::Usage(format!(
                "say which sign to draw with --sign: {}",
                names.join(", ")
            ))),
        }
    }

    fn write(&self, frames: &[(Frame, Duration)]) -> Result<(), Failure> {
        let export = Export {
            scale: self.scale.unwrap_or(if self.led { 5 } else { 1 }),
            leds: self.led,
        };
        let (path, bytes) = match &self.output {
            Some((path, ExportFormat::Png)) => (path, export.png(&frames[0].0)?),
            Some((path, ExportFormat::Gif)) => (path, export.gif(frames)?),
            None if self.length.is_none() => return print(&frames[0].0.to_string()),
            None => {
                return frames.iter().try_for_each(|(frame, stay)| {
                    print(&format!("# {} ms\n{frame}", stay.as_millis()))
                });
            }
        };
        Ok(std::fs::write(path, bytes)
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?)
    }
}
