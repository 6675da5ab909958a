//! A log in a file, for a Windows service, which has no standard error.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::PathBuf;

/// A file that has grown past this is renamed to end in `.old`, in the place of the one before.
const MAX_BYTES: u64 = 10 << 20;

pub struct LogFile(PathBuf);

impl LogFile {
    pub fn new(path: PathBuf) -> Self {
        Self(path)
    }

    /// Adds `text`. The file is open only meanwhile, so that it can be moved or deleted at any
    /// time. There is nowhere to report a failure, but the console still shows the log.
    pub fn write(&self, text: &str) {
        if self.0.metadata().is_ok_and(|file| file.len() > MAX_BYTES) {
            _ = fs::rename(&self.0, self.0.with_added_extension("old"));
        }
        _ = self.0.parent().map(fs::create_dir);
        let file = OpenOptions::new().create(true).append(true).open(&self.0);
        _ = file.and_then(|mut file| file.write_all(text.as_bytes()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_log_is_set_aside_and_only_one_old_one_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let log = LogFile::new(folder.path().join("a.log"));
        for letter in ["a", "b"] {
            log.write(&letter.repeat(MAX_BYTES as usize + 1));
        }
        log.write("c");
        log.write("d");
        let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
        assert_eq!(
            (read("a.log").as_str(), &read("a.log.old")[..2]),
            ("cd", "bb")
        );
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}
