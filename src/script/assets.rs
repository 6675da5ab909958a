//! The site's images, fonts and data, decoded once and kept until their files change.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::sandbox::limits;
use crate::base::problem::Problem;
use crate::draw::{FontFile, Image};
use crate::site::{Fingerprint, Folder, SitePath};

/// Past this many, the failures are forgotten: a script may try any number of names.
const MAX_ENTRIES: usize = 4096;

type Decode<T> = fn(Vec<u8>) -> Result<T, String>;

struct Entry<T> {
    fingerprint: Fingerprint,
    /// The last version that could be read.
    good: Option<Rc<T>>,
    /// What is wrong with the file as it is now.
    error: Option<String>,
}

impl<T> Entry<T> {
    fn new(
        path: &SitePath,
        content: Result<Vec<u8>, Problem>,
        decode: Decode<T>,
        earlier: Option<Rc<T>>,
    ) -> Self {
        let fingerprint = Fingerprint::of(&content);
        match content
            .map_err(|error| error.to_string())
            .and_then(|bytes| decode(bytes).map_err(|cause| format!("{path}: {cause}")))
        {
            Ok(asset) => Self {
                fingerprint,
                good: Some(Rc::new(asset)),
                error: None,
            },
            Err(error) => Self {
                fingerprint,
                good: earlier,
                error: Some(error),
            },
        }
    }
}

/// The files of one kind.
struct Shelf<T> {
    decode: Decode<T>,
    entries: BTreeMap<SitePath, Entry<T>>,
}

impl<T> Shelf<T> {
    fn get(&mut self, path: &SitePath, folder: &Folder, strict: bool) -> Result<Rc<T>, String> {
        if self.entries.len() >= MAX_ENTRIES {
            self.entries.retain(|_, entry| entry.good.is_some());
        }
        let read = || limits::excused(|| Entry::new(path, folder.read(path), self.decode, None));
        let entry = self.entries.entry(path.clone()).or_insert_with(read);
        entry
            .good
            .clone()
            .filter(|_| !strict || entry.error.is_none())
            .ok_or_else(|| entry.error.clone().unwrap_or_default())
    }

    fn refresh(&mut self, folder: &Folder) -> Vec<(SitePath, Option<String>)> {
        let mut changed = Vec::new();
        for (path, entry) in &mut self.entries {
            let content = folder.read(path);
            if Fingerprint::of(&content) != entry.fingerprint {
                *entry = Entry::new(path, content, self.decode, entry.good.take());
                changed.push((path.clone(), entry.error.clone()));
            }
        }
        changed
    }
}

pub struct Assets {
    folder: Folder,
    images: Shelf<Image>,
    fonts: Shelf<FontFile>,
    data: Shelf<Vec<u8>>,
    /// A running script keeps the last good version of a broken file. One that is loading must not, or it would
    /// fail only at the next restart.
    pub strict: bool,
}

impl Assets {
    pub fn new(folder: Folder) -> Self {
        let images = Shelf {
            decode: |bytes| Image::decode(&bytes),
            entries: BTreeMap::new(),
        };
        Self {
            folder,
            images,
            fonts: Shelf {
                decode: FontFile::decode,
                entries: BTreeMap::new(),
            },
            data: Shelf {
                decode: Ok,
                entries: BTreeMap::new(),
            },
            strict: false,
        }
    }

    pub fn image(&mut self, path: &SitePath) -> Result<Rc<Image>, String> {
        self.images.get(path, &self.folder, self.strict)
    }

    pub fn font(&mut self, path: &SitePath) -> Result<Rc<FontFile>, String> {
        self.fonts.get(path, &self.folder, self.strict)
    }

    pub fn bytes(&mut self, path: &SitePath) -> Result<Rc<Vec<u8>>, String> {
        self.data.get(path, &self.folder, true)
    }

    pub fn paths(&self) -> impl Iterator<Item = &SitePath> {
        self.images
            .entries
            .keys()
            .chain(self.fonts.entries.keys())
            .chain(self.data.entries.keys())
    }

    /// Reads every file again, and returns those that changed, each with what is wrong with it now.
    pub fn refresh(&mut self) -> Vec<(SitePath, Option<String>)> {
        [
            self.images.refresh(&self.folder),
            self.fonts.refresh(&self.folder),
            self.data.refresh(&self.folder),
        ]
        .concat()
    }

    pub fn retain(&mut self, keep: impl Fn(&SitePath) -> bool) {
        self.images.entries.retain(|path, _| keep(path));
        self.fonts.entries.retain(|path, _| keep(path));
        self.data.entries.retain(|path, _| keep(path));
    }
}
