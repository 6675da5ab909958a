//! `signwright render`

use std::path::PathBuf;
use std::time::Duration;

use chrono::Utc;
use clap::Args;

use super::{Failure, Health, SiteArgument, print};
use crate::draw::{Export, Format, Frame};
use crate::engine::{Mode, Output};
use crate::schedule::StatedTime;
use crate::schedule::duration;
use crate::simulation::Simulation;

/// GIF viewers slow down anything faster.
const SHORTEST_FRAME: Duration = Duration::from_millis(20);
const LONGEST_FILM: Duration = Duration::from_secs(600);
/// Of all frames together, before scaling.
const MAX_PIXELS: usize = 1 << 28;

#[derive(Args)]
pub struct Render {
    #[command(flatten)]
    site: SiteArgument,
    /// The sign to draw; a site with one sign needs none
    #[arg(long, value_name = "NAME")]
    sign: Option<String>,
    /// Draw what an engine started at this time shows first, such as 2027-03-28T14:30 [default: now]
    #[arg(long, value_name = "TIME", value_parser = StatedTime::parse)]
    at: Option<StatedTime>,
    /// Draw this long a stretch of time, such as 30s
    #[arg(long = "for", value_name = "DURATION", value_parser = film_length, conflicts_with = "slide")]
    length: Option<Duration>,
    /// Draw the slide with this name or text, whether it is on or not
    #[arg(long, value_name = "NAME")]
    slide: Option<String>,
    /// Write a .png or .gif file, instead of a line of .BGCRMYW for each row
    #[arg(short, long, value_name = "FILE", value_parser = image_file)]
    output: Option<(PathBuf, Format)>,
    /// The size of one LED in the file, in pixels [default: 1, or 5 with --led]
    #[arg(long, value_name = "N", requires = "output", value_parser = clap::value_parser!(u32).range(1..=16))]
    scale: Option<u32>,
    /// Draw round LEDs on a dark board
    #[arg(long, requires = "output")]
    led: bool,
}

fn image_file(text: &str) -> Result<(PathBuf, Format), String> {
    match text
        .rsplit_once('.')
        .map(|(_, extension)| extension.to_lowercase())
        .as_deref()
    {
        Some("png") => Ok((text.into(), Format::Png)),
        Some("gif") => Ok((text.into(), Format::Gif)),
        _ => Err("the name must end in .png or .gif".into()),
    }
}

fn film_length(text: &str) -> Result<Duration, String> {
    Some(duration(&text.into())?)
        .filter(|length| (SHORTEST_FRAME..=LONGEST_FILM).contains(length))
        .ok_or("expected 20ms to 10m".into())
}

impl Render {
    pub(super) fn run(self) -> Result<(), Failure> {
        if self.length.is_some() && matches!(self.output, Some((_, Format::Png))) {
            return Err(Failure::WrongCall("--for needs a .gif".into()));
        }
        let (folder, site) = self.site.open()?;
        let names: Vec<&str> = site.signs.keys().map(String::as_str).collect();
        let name = match (&self.sign, &names[..]) {
            (Some(sign), _) => sign.clone(),
            (None, [only]) => (*only).to_owned(),
            (None, _) => {
                return Err(Failure::WrongCall(format!(
                    "say which sign to draw with --sign: {}",
                    names.join(", ")
                )));
            }
        };
        let (at, sign) = (
            self.at
                .map_or_else(Utc::now, |time| time.in_zone(&site.timezone)),
            site.signs.get(&name).cloned(),
        );
        let mut simulation = Simulation::start(folder, site, at, Mode::AllFrames);
        let still = simulation.engine.picture(&name, self.slide.as_deref());
        // Each frame with its start. One that would be up too briefly gives way to the next.
        let (mut starts, mut health): (Vec<(Frame, Duration)>, _) = (Vec::new(), Health::default());
        let end = self
            .length
            .map_or(Duration::ZERO, |length| length - Duration::from_nanos(1));
        simulation.run_until(end, &mut |now, output| match (output, &sign) {
            (Output::Log(entry), _) => health.note(&entry),
            (Output::Frame(shown, frame), Some(sign))
                if shown == name && starts.len() * frame.width() * frame.height() < MAX_PIXELS =>
            {
                let start = SHORTEST_FRAME * now.steady.div_duration_f64(SHORTEST_FRAME) as u32;
                starts.pop_if(|(_, last)| *last == start);
                starts.extend(
                    Some((sign.seen(&frame), start))
                        .filter(|(frame, _)| starts.last().is_none_or(|(last, _)| last != frame)),
                );
            }
            _ => {}
        });
        let still = still?;
        let film: Vec<(Frame, Duration)> = match self.length.filter(|_| !starts.is_empty()) {
            Some(length) => {
                let ends: Vec<Duration> = starts
                    .iter()
                    .skip(1)
                    .map(|(_, start)| *start)
                    .chain([length])
                    .collect();
                starts
                    .into_iter()
                    .zip(ends)
                    .map(|((frame, start), end)| (frame, end - start))
                    .collect()
            }
            None => vec![(still, Duration::from_secs(1))],
        };
        self.write(&film)?;
        // A broken script fails the command, but what the others show is still drawn, as `run` would.
        health.verdict(&simulation.engine)
    }

    fn write(&self, film: &[(Frame, Duration)]) -> Result<(), Failure> {
        let export = Export {
            scale: self.scale.unwrap_or(if self.led { 5 } else { 1 }),
            leds: self.led,
        };
        let (path, bytes) = match &self.output {
            Some((path, Format::Png)) => (path, export.png(&film[0].0)?),
            Some((path, Format::Gif)) => (path, export.gif(film)?),
            None if self.length.is_none() => return print(&film[0].0.to_string()),
            None => {
                return film.iter().try_for_each(|(frame, stay)| {
                    print(&format!("# {} ms\n{frame}", stay.as_millis()))
                });
            }
        };
        Ok(std::fs::write(path, bytes)
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?)
    }
}
