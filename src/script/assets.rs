//! The site's images, fonts and data files, decoded once and kept until their files change.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::asset_version::{AssetVersion, ChangedAsset, MAX_FILES};
use super::images::{Images, SlowImages};
use super::sandbox::limits;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::draw::FontFile;
use crate::site::{Fingerprint, Folder, SitePath};

type Decode<T> = fn(Vec<u8>) -> Result<T, String>;

struct CachedFile<T> {
    fingerprint: Fingerprint,
    current: Result<Rc<T>, Problem>,
    last_good: Option<Rc<T>>,
}

impl<T> CachedFile<T> {
    fn read(path: &SitePath, folder: &Folder, decode: Decode<T>, earlier: Option<Rc<T>>) -> Self {
        let fingerprint = folder.stamp(path);
        let content = folder.read_asset(path);
        let undecodable = |cause| Problem::new(Place::file(path), ProblemKind::BadFile, cause);
        let current = content.and_then(|bytes| decode(bytes).map(Rc::new).map_err(undecodable));
        let last_good = current.as_ref().ok().cloned().or(earlier);
        Self {
            fingerprint,
            current,
            last_good,
        }
    }

    fn version(&self, version: AssetVersion) -> Result<Rc<T>, Problem> {
        match (&self.last_good, version) {
            (Some(asset), AssetVersion::LastGood) => Ok(asset.clone()),
            _ => self.current.clone(),
        }
    }
}

/// The decoded files of one kind.
struct DecodedFiles<T> {
    decode: Decode<T>,
    files: BTreeMap<SitePath, CachedFile<T>>,
}

impl<T> DecodedFiles<T> {
    fn new(decode: Decode<T>) -> Self {
        Self {
            decode,
            files: BTreeMap::new(),
        }
    }

    fn get(
        &mut self,
        path: &SitePath,
        folder: &Folder,
        version: AssetVersion,
    ) -> Result<Rc<T>, Problem> {
        if let Some(file) = self.files.get(path) {
            return file.version(version);
        }
        if self.files.len() >= MAX_FILES {
            self.files.retain(|_, file| file.last_good.is_some());
        }
        let read = || {
            let read = || CachedFile::read(path, folder, self.decode, None);
            limits::first_read(read, |file| file.current.is_ok())
        };
        self.files
            .entry(path.clone())
            .or_insert_with(read)
            .version(version)
    }

    fn refresh(&mut self, folder: &Folder) -> Vec<ChangedAsset> {
        let mut changed = Vec::new();
        for (path, file) in &mut self.files {
            if folder.stamp(path) != file.fingerprint {
                *file = CachedFile::read(path, folder, self.decode, file.last_good.take());
                changed.push((path.clone(), file.current.as_ref().err().cloned()));
            }
        }
        changed
    }
}

/// The files that drawings use.
pub struct Assets {
    folder: Folder,
    pub images: Images,
    fonts: DecodedFiles<FontFile>,
    data: DecodedFiles<Vec<u8>>,
}

impl Assets {
    pub(super) fn new(folder: Folder) -> Self {
        Self {
            images: Images::new(folder.clone()),
            folder,
            fonts: DecodedFiles::new(FontFile::decode),
            data: DecodedFiles::new(Ok),
        }
    }

    pub(super) fn font(
        &mut self,
        path: &SitePath,
        version: AssetVersion,
    ) -> Result<Rc<FontFile>, Problem> {
        self.fonts.get(path, &self.folder, version)
    }

    pub(super) fn bytes(&mut self, path: &SitePath) -> Result<Rc<Vec<u8>>, Problem> {
        self.data.get(path, &self.folder, AssetVersion::Current)
    }

    pub fn paths(&self) -> impl Iterator<Item = &SitePath> {
        self.images
            .paths()
            .chain(self.fonts.files.keys())
            .chain(self.data.files.keys())
    }

    /// Returns what is wrong with the `fallback_fonts`, and with the images and fonts of which an
    /// earlier version is in use. Any other file that is wrong makes its slide fail.
    pub(super) fn broken_files(&self, fallback_fonts: &[SitePath]) -> Vec<Problem> {
        let fonts = self.fonts.files.iter();
        let broken_fonts = fonts
            .filter(|(path, file)| file.last_good.is_some() || fallback_fonts.contains(path))
            .filter_map(|(_, file)| file.current.as_ref().err().cloned());
        self.images.broken().chain(broken_fonts).collect()
    }

    /// Reads every file again, and returns the ones that have changed.
    pub fn refresh(&mut self, slow_images: SlowImages) -> Vec<ChangedAsset> {
        let mut changed = self.images.refresh(slow_images);
        changed.extend(self.fonts.refresh(&self.folder));
        changed.extend(self.data.refresh(&self.folder));
        changed
    }

    /// Forgets every file for which `keep` is false.
    pub fn retain(&mut self, keep: impl Fn(&SitePath) -> bool) {
        self.images.retain(&keep);
        self.fonts.files.retain(|path, _| keep(path));
        self.data.files.retain(|path, _| keep(path));
    }
}
