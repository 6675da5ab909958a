//! The site's images, decoded once and kept until their files change.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::guard;
use crate::draw::Image;
use crate::site::{FileError, Fingerprint, Folder, SitePath};

/// Past this many, the failures are forgotten: a script may try any number of names.
const MOST_ENTRIES: usize = 4096;

struct Entry {
    fingerprint: Fingerprint,
    /// The last version that could be read.
    good: Option<Rc<Image>>,
    /// What is wrong with the file as it is now.
    error: Option<String>,
}

impl Entry {
    fn new(path: &SitePath, content: Result<Vec<u8>, FileError>, earlier: Option<Rc<Image>>) -> Self {
        let fingerprint = Fingerprint::of(&content);
        let decode = |bytes: Vec<u8>| Image::decode(&bytes).map_err(|cause| format!("{path}: {cause}"));
        match content.map_err(|error| error.to_string()).and_then(decode) {
            Ok(image) => Self { fingerprint, good: Some(Rc::new(image)), error: None },
            Err(error) => Self { fingerprint, good: earlier, error: Some(error) },
        }
    }
}

pub struct Images {
    folder: Folder,
    entries: BTreeMap<SitePath, Entry>,
    /// A running script keeps the last good version of a broken image. One that is loading must not, or it would
    /// fail only at the next restart.
    pub strict: bool,
}

impl Images {
    pub fn new(folder: Folder) -> Self {
        Self { folder, entries: BTreeMap::new(), strict: false }
    }

    pub fn get(&mut self, path: &SitePath) -> Result<Rc<Image>, String> {
        if self.entries.len() >= MOST_ENTRIES {
            self.entries.retain(|_, entry| entry.good.is_some());
        }
        let read = || guard::excused(|| Entry::new(path, self.folder.read(path), None));
        let entry = self.entries.entry(path.clone()).or_insert_with(read);
        let usable = entry.good.clone().filter(|_| !self.strict || entry.error.is_none());
        usable.ok_or_else(|| entry.error.clone().unwrap_or_default())
    }

    pub fn paths(&self) -> impl Iterator<Item = &SitePath> {
        self.entries.keys()
    }

    /// Reads every file again, and returns those that changed, each with what is wrong with it now.
    pub fn refresh(&mut self) -> Vec<(SitePath, Option<String>)> {
        let mut changed = Vec::new();
        for (path, entry) in &mut self.entries {
            let content = self.folder.read(path);
            if Fingerprint::of(&content) != entry.fingerprint {
                *entry = Entry::new(path, content, entry.good.take());
                changed.push((path.clone(), entry.error.clone()));
            }
        }
        changed
    }

    pub fn retain(&mut self, keep: impl Fn(&SitePath) -> bool) {
        self.entries.retain(|path, _| keep(path));
    }
}
