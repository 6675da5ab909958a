//! `signwright decode`: explains captured traffic, packet by packet.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::Args;

use super::{Failure, print};
use crate::driver::{Explanation, Family};
use crate::tools::capture;

const MAX_INPUT_SIZE: u64 = 16 << 20;

#[derive(Args)]
pub struct Decode {
    /// Hex bytes, or the name of a file. Without either, decode reads standard input
    input: Vec<String>,
    /// A file of hex, a hex dump, a --trace-wire log, raw bytes, pcap or pcapng
    #[arg(long, conflicts_with = "input")]
    file: Option<PathBuf>,
    /// The sign's family [default: the family that explains the most bytes]
    #[arg(long, value_parser = Family::named)]
    driver: Option<&'static Family>,
}

fn read(name: &str, source: io::Result<impl Read>) -> Result<Vec<Vec<u8>>, String> {
    let mut content = Vec::new();
    source
        .and_then(|source| source.take(MAX_INPUT_SIZE + 1).read_to_end(&mut content))
        .map_err(|error| format!("{name}: {error}"))?;
    if content.len() as u64 > MAX_INPUT_SIZE {
        return Err(format!(
            "{name}: past the limit of {} MiB",
            MAX_INPUT_SIZE >> 20
        ));
    }
    capture::runs(name, &content)
}

impl Decode {
    pub(super) fn run(self) -> Result<(), Failure> {
        let named = match &self.input[..] {
            [only] => {
                Some(Path::new(only)).filter(|path| path.exists() || path.extension().is_some())
            }
            _ => None,
        };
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
            // A faulty packet is weaker evidence for a family than a valid one.
            let weight = |packet: &Explanation| {
                packet.at.len() * if packet.problems.is_empty() { 4 } else { 1 }
            };
            let packets = families
                .map(|family| (family.explain)(bytes))
                .max_by_key(|packets| packets.iter().map(weight).sum::<usize>())
                .unwrap_or_default();
            found += packets.len();
            faulty += packets
                .iter()
                .filter(|packet| !packet.problems.is_empty())
                .count();
            // A network capture also holds other traffic, which is left out.
            if !packets.is_empty() || runs.len() == 1 {
                for packet in Explanation::with_noise(packets, bytes.len()) {
                    print(&(packet.lines(bytes).join("\n") + "\n"))?;
                }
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
