//! `signwright render`

use std::path::PathBuf;

use chrono::Utc;
use clap::Args;

use super::time::Time;
use super::{Failure, SiteArgument, print, report_all};
use crate::draw::{Frame, write_gif, write_png};
use crate::engine::Engine;
use crate::schedule::Moment;

type Encode = fn(&Frame, u32) -> Result<Vec<u8>, String>;

#[derive(Args)]
pub struct Render {
    #[command(flatten)]
    site: SiteArgument,
    /// The sign to draw; a site with one sign needs none
    #[arg(long, value_name = "NAME")]
    sign: Option<String>,
    /// Draw what an engine started at this time shows first, such as 2027-03-28T14:30 [default: now]
    #[arg(long, value_name = "TIME", value_parser = Time::parse)]
    at: Option<Time>,
    /// Draw the slide with this name or text, whether it is on or not
    #[arg(long, value_name = "NAME")]
    slide: Option<String>,
    /// Write a .png or .gif file, instead of a line of .BGCRMYW for each row
    #[arg(short, long, value_name = "FILE", value_parser = image_file)]
    output: Option<(PathBuf, Encode)>,
    /// The size of one LED in the file, in pixels
    #[arg(long, value_name = "N", default_value_t = 1, requires = "output", value_parser = clap::value_parser!(u32).range(1..=16))]
    scale: u32,
}

fn image_file(text: &str) -> Result<(PathBuf, Encode), String> {
    match text.rsplit_once('.').map(|(_, extension)| extension.to_lowercase()).as_deref() {
        Some("png") => Ok((text.into(), write_png)),
        Some("gif") => Ok((text.into(), write_gif)),
        _ => Err("the name must end in .png or .gif".into()),
    }
}

impl Render {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (folder, site) = self.site.open()?;
        let names: Vec<&str> = site.signs.keys().map(String::as_str).collect();
        let sign = match (self.sign, &names[..]) {
            (Some(sign), _) => sign,
            (None, [only]) => (*only).to_owned(),
            (None, _) => {
                return Err(Failure::WrongCall(format!("say which sign to draw with --sign: {}", names.join(", "))));
            }
        };
        let at = self.at.map_or_else(Utc::now, |time| time.in_zone(&site.zone));
        let mut engine = Engine::start(folder, site, Moment::start(at));
        let frame = engine.picture(&sign, self.slide.as_deref());
        // A broken script fails the command, but what the others show is still drawn, as `run` would.
        let health = report_all(&mut engine);
        let frame = frame?;
        match self.output {
            Some((path, encode)) => {
                let bytes = encode(&frame, self.scale)?;
                std::fs::write(&path, bytes).map_err(|error| format!("cannot write {}: {error}", path.display()))?;
            }
            None => print(&frame.to_string())?,
        }
        health
    }
}
