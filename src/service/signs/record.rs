//! A driver's record of what its sign holds, as a file in the state folder. Losing one costs at most an upload.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The first line names the format and the sign. A file that starts otherwise describes some other sign.
pub struct RecordFile {
    path: PathBuf,
    heading: String,
}

impl RecordFile {
    /// `identity` is one line that changes when the name comes to mean another sign.
    pub fn new(state: &Path, sign: &str, identity: &str) -> Self {
        Self {
            path: state.join("signs").join(format!("{sign}.toml")),
            heading: format!("# Signwright sign record 1: {identity}\n"),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn load(&self) -> Option<String> {
        Some(
            fs::read_to_string(&self.path)
                .ok()?
                .strip_prefix(&self.heading)?
                .to_owned(),
        )
    }

    /// Whole or not at all, also across a power cut.
    pub fn save(&self, record: &str) -> io::Result<()> {
        fs::create_dir_all(self.path.parent().unwrap_or(&self.path))?;
        let draft = self.path.with_extension("new");
        let mut file = fs::File::create(&draft)?;
        file.write_all([&self.heading, record].concat().as_bytes())?;
        file.sync_all()?;
        fs::rename(draft, &self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_is_for_one_sign_only() {
        let state = tempfile::tempdir().unwrap();
        RecordFile::new(state.path(), "hall", "cl3000 on COM4")
            .save("a = 1\n")
            .unwrap();
        assert_eq!(
            RecordFile::new(state.path(), "hall", "cl3000 on COM4")
                .load()
                .as_deref(),
            Some("a = 1\n")
        );
        assert_eq!(
            RecordFile::new(state.path(), "hall", "cl3000 on COM5").load(),
            None
        );
    }
}
