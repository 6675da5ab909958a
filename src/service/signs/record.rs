//! A driver's record of what its sign holds in flash, as a file in the state folder. If a record is
//! lost, the sign is only sent its content once more.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The file for one sign's record. Its first line names the format and the sign. A file with
/// another first line is about some other sign, and is ignored.
pub struct RecordFile {
    path: PathBuf,
    heading: String,
}

/// Returns whether Windows takes a file of this name for a device, whatever its ending.
fn is_device_name(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    matches!(
        name.as_bytes(),
        b"con"
            | b"prn"
            | b"aux"
            | b"nul"
            | [b'c', b'o', b'm', b'0'..=b'9']
            | [b'l', b'p', b't', b'0'..=b'9']
    )
}

impl RecordFile {
    /// `identity` is one line about the sign, such as its family and its link. It changes when
    /// site.toml gives the same name to another sign.
    pub fn new(state: &Path, sign: &str, identity: &str) -> Self {
        // No sign's name has a plus.
        let mark = if cfg!(windows) && is_device_name(sign) {
            "+"
        } else {
            ""
        };
        Self {
            path: state.join("signs").join(format!("{sign}{mark}.toml")),
            heading: format!("# Signwright sign record 1: {identity}\n"),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn load(&self) -> Option<String> {
        let text = fs::read_to_string(&self.path).ok()?;
        text.strip_prefix(&self.heading).map(str::to_owned)
    }

    /// Replaces the record. After a power cut, the file has either the old record or the new one.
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
