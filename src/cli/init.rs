//! `signwright init`: writes a starter site.

use std::fs;
use std::path::PathBuf;

use clap::Args;

use super::{Failure, print};
use crate::script::BUILT_IN;

/// The starter's files, each with its path in the new site.
const FILES: [(&str, &str); 8] = [
    (
        "site.toml",
        include_str!("../../examples/starter/site.toml"),
    ),
    (
        "scripts/main.lua",
        include_str!("../../examples/starter/scripts/main.lua"),
    ),
    (
        "tests/main.lua",
        include_str!("../../examples/starter/tests/main.lua"),
    ),
    (
        ".luarc.json",
        include_str!("../../examples/starter/.luarc.json"),
    ),
    (
        "types/signwright.lua",
        include_str!("../../scripts/types/signwright.lua"),
    ),
    (
        "types/devices.lua",
        include_str!("../../scripts/types/devices.lua"),
    ),
    (
        "types/pages.lua",
        include_str!("../../scripts/types/pages.lua"),
    ),
    (
        "types/tests.lua",
        include_str!("../../scripts/types/tests.lua"),
    ),
];

#[derive(Args)]
pub struct Init {
    /// The folder for the new site. No file in it is overwritten
    #[arg(default_value = ".")]
    dir: PathBuf,
}

impl Init {
    pub(super) fn run(self) -> Result<(), Failure> {
        // The built-in modules go into types/ too, since a language server reads their annotations.
        let modules = BUILT_IN.iter().map(|(name, source)| {
            (
                self.dir
                    .join(format!("types/{}.lua", name.replace('.', "/"))),
                *source,
            )
        });
        let files: Vec<_> = FILES
            .into_iter()
            .map(|(name, content)| (self.dir.join(name), content))
            .chain(modules)
            .collect();
        if let Some((path, _)) = files
            .iter()
            .find(|(path, _)| path.symlink_metadata().is_ok())
        {
            return Err(format!("{} exists already; nothing was written", path.display()).into());
        }
        for (path, content) in &files {
            let written = fs::create_dir_all(path.parent().unwrap_or(&self.dir))
                .and_then(|()| fs::write(path, content));
            written.map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        }
        let dir = self.dir.display().to_string();
        let quote = if dir.contains(' ') { "\"" } else { "" };
        print(&format!(
            "Made a site in {dir}. Run it, and edit scripts/main.lua while it runs:\n\n    signwright run {quote}{dir}{quote}\n"
        ))
    }
}
