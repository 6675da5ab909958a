//! `signwright init`: writes a new site, from one of the examples.

use std::fs;
use std::path::PathBuf;

use clap::Args;
use clap::builder::PossibleValuesParser;

use super::{Failure, print};
use crate::script::BUILT_IN;

/// Files, each with its path in the new site.
type Files = &'static [(&'static str, &'static [u8])];

macro_rules! files {
    ($folder:expr, $($path:literal),*) => {
        &[$(($path, include_bytes!(concat!("../../", $folder, "/", $path)))),*]
    };
}

macro_rules! examples {
    ($($name:literal: [$($path:literal),*],)*) => {
        &[$(($name, files!(concat!("examples/", $name), "site.toml", $($path),*))),*]
    };
}

/// Each example's name and files. The first file after site.toml is its main script.
const EXAMPLES: &[(&str, Files)] = examples! {
    "starter": ["scripts/main.lua", "tests/main.lua"],
    "shop": ["scripts/window.lua", "scripts/lib/hours.lua", "images/loaf.png", "tests/window.lua"],
    "chain": ["scripts/main.lua", "shops/market.toml", "shops/station.toml", "tests/main.lua"],
    "bank": ["scripts/main.lua", "images/logo.png", "tests/queue.lua"],
    "clinic": ["scripts/main.lua", "tests/queue.lua"],
    "school": ["scripts/main.lua", "bells.csv", "notices.csv", "tests/bells.lua"],
    "departures": ["scripts/main.lua", "scripts/sample_feed.lua", "tests/main.lua"],
    "carpark": ["scripts/main.lua", "tests/main.lua"],
    "showroom": ["scripts/main.lua", "tests/main.lua"],
};

/// What a language server needs, in any site.
const EDITOR_FILES: [Files; 2] = [
    files!("examples/starter", ".luarc.json"),
    files!(
        "scripts",
        "types/signwright.lua",
        "types/devices.lua",
        "types/pages.lua",
        "types/tests.lua"
    ),
];

#[derive(Args)]
pub struct Init {
    /// The folder for the new site. No file in it is overwritten
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// The example to start from
    #[arg(long, value_name = "NAME", default_value = "starter")]
    #[arg(value_parser = PossibleValuesParser::new(EXAMPLES.iter().map(|(name, _)| name)))]
    example: String,
}

impl Init {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (_, example) = EXAMPLES
            .iter()
            .find(|(name, _)| *name == self.example)
            .ok_or_else(|| Failure::Usage(format!("there is no example {}", self.example)))?;
        // The built-in modules go into types/ too, since a language server reads their annotations.
        let modules = BUILT_IN.iter().map(|(name, source)| {
            (
                self.dir
                    .join(format!("types/{}.lua", name.replace('.', "/"))),
                source.as_bytes(),
            )
        });
        let files: Vec<_> = example
            .iter()
            .chain(EDITOR_FILES.into_iter().flatten())
            .map(|(name, content)| (self.dir.join(name), *content))
            .chain(modules)
            .collect();
        if let Some((path, _)) = files
            .iter()
            .find(|(path, _)| path.symlink_metadata().is_ok())
        {
            return Err(format!(
                "{} exists already; nothing was written",
                path.components().collect::<PathBuf>().display()
            )
            .into());
        }
        for (path, content) in &files {
            let written = fs::create_dir_all(path.parent().unwrap_or(&self.dir))
                .and_then(|()| fs::write(path, content));
            written.map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        }
        let dir = self.dir.display().to_string();
        let quote = if dir.contains(' ') { "\"" } else { "" };
        let (script, _) = example[1];
        print(&format!(
            "Made a site in {dir}. Run it, and edit {script} while it runs:\n\n    signwright run {quote}{dir}{quote}\n"
        ))
    }
}
