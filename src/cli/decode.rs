//! `signwright decode`

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::Args;

use super::{Failure, print};
use crate::driver::{Explanation, Family};
use crate::tools::capture;

const MAX_BYTES: u64 = 16 << 20;

#[derive(Args)]
pub struct Decode {
    /// Hex bytes, or a file. Without either, standard input
    input: Vec<String>,
    /// A file of hex, a hex dump, a --trace-wire log, raw bytes, pcap or pcapng
    #[arg(long, conflicts_with = "input")]
    file: Option<PathBuf>,
    /// The family [default: the one that explains the most]
    #[arg(long, value_parser = Family::named)]
    driver: Option<&'static Family>,
}

fn read(name: &str, source: io::Result<impl Read>) -> Result<Vec<Vec<u8>>, String> {
    let mut content = Vec::new();
    source
        .and_then(|source| source.take(MAX_BYTES + 1).read_to_end(&mut content))
        .map_err(|error| format!("{name}: {error}"))?;
    if content.len() as u64 > MAX_BYTES {
        return Err(format!("{name}: past the limit of {} MiB", MAX_BYTES >> 20));
    }
    capture::runs(name, &content)
}

impl Decode {
    pub(super) fn run(self) -> Result<(), Failure> {
        let named =
            self.input.first().map(Path::new).filter(|path| {
                self.input.len() == 1 && (path.exists() || path.extension().is_some())
            });
        let runs = match self.file.as_deref().or(named) {
            Some(path) => read(&path.display().to_string(), std::fs::File::open(path))?,
            None if self.input.is_empty() || self.input == ["-"] => {
                read("standard input", Ok(io::stdin()))?
            }
            None => capture::runs("the command line", self.input.join(" ").as_bytes())?,
        };
        let (mut found, mut faulty) = (0, 0);
        for bytes in &runs {
            let families = Family::all()
                .filter(|family| self.driver.is_none_or(|driver| driver.name == family.name));
            // A faulty frame is weaker evidence than a sound one.
            let weight = |frame: &Explanation| {
                frame.at.len() * if frame.problems.is_empty() { 4 } else { 1 }
            };
            let frames = families
                .map(|family| (family.explain)(bytes))
                .max_by_key(|frames| frames.iter().map(weight).sum::<usize>())
                .unwrap_or_default();
            found += frames.len();
            faulty += frames
                .iter()
                .filter(|frame| !frame.problems.is_empty())
                .count();
            // A network capture holds much else.
            if !frames.is_empty() || runs.len() == 1 {
                Explanation::with_noise(frames, bytes.len())
                    .iter()
                    .try_for_each(|frame| print(&(frame.lines(bytes).join("\n") + "\n")))?;
            }
        }
        match (found, faulty) {
            (0, _) => Err("there is no whole frame of a known sign in it"
                .to_owned()
                .into()),
            (_, 0) => Ok(()),
            _ => Err(format!("{faulty} of {found} frames are faulty").into()),
        }
    }
}
