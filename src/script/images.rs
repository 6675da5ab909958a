//! The images that drawings use. Each is kept only at the sizes at which it is shown.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::asset_version::{AssetVersion, ChangedAsset, MAX_FILES};
use super::decoder::{Decoder, ImageSource};
use super::sandbox::limits;
use crate::base::problem::Problem;
use crate::draw::{Image, ImageDemand};
use crate::site::{Fingerprint, Folder, SitePath};

/// Once an image has this many versions, a larger one may stand for a further size.
const MAX_EXACT_VERSIONS: usize = 8;
const MAX_VERSIONS: usize = 16;
/// A live engine waits for images for this long in each period. That is enough for small ones, so
/// that their errors still stop a script from loading.
const PATIENCE: Duration = Duration::from_millis(100);
const PATIENCE_PERIOD: Duration = Duration::from_secs(1);

/// What a drawing does when an image takes long to decode.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum SlowImages {
    #[default]
    Wait,
    /// It goes on without the image, and is done again when that has come.
    DrawLater,
}

struct CachedImage {
    /// The stamp of the file when it was last looked at. Bytes have none.
    stamp: Option<Fingerprint>,
    /// The sizes of the last content that could be decoded, the oldest first.
    versions: Vec<Rc<Image>>,
    /// What is wrong with the content that it has now.
    problem: Option<Problem>,
    last_demand: ImageDemand,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Idle,
    /// A further size is being decoded, or the first.
    Decoding,
    /// The file has changed, and is being decoded.
    Replacing,
    /// The file has changed since its decoding began, so that must begin again.
    Overtaken,
}

/// What has become of the images that were being decoded.
#[derive(Default)]
pub struct DecodedImages {
    pub finished: Vec<ImageSource>,
    pub changed: Vec<ChangedAsset>,
    /// An image from bytes was dropped, because its slide went before its turn to be decoded came.
    pub has_dropped_any: bool,
}

pub struct Images {
    folder: Folder,
    cached: BTreeMap<ImageSource, CachedImage>,
    decoder: Decoder,
    decoded: DecodedImages,
    /// When the current period of patience began, and how much of it is left.
    patience: (Instant, Duration),
}

impl Images {
    pub fn new(folder: Folder) -> Self {
        Self {
            decoder: Decoder::new(folder.clone()),
            folder,
            cached: BTreeMap::new(),
            decoded: DecodedImages::default(),
            patience: (Instant::now(), PATIENCE),
        }
    }

    /// Returns the cache's own copy of `source`. An image from bytes stays in the cache for as long
    /// as anybody else holds that copy.
    pub fn shared(&self, source: &ImageSource) -> ImageSource {
        self.cached
            .get_key_value(source)
            .map_or(source, |(key, _)| key)
            .clone()
    }

    /// Returns a version of an image that meets `demand`, or `None` if that is still being decoded.
    pub fn get(
        &mut self,
        source: &ImageSource,
        exact: ImageDemand,
        (version, slow): (AssetVersion, SlowImages),
    ) -> Result<Option<Rc<Image>>, Problem> {
        if !self.cached.contains_key(source) {
            self.admit(source, exact);
        }
        while let Some(image) = self.cached.get_mut(source) {
            let demand = match image.versions.len() {
                ..MAX_EXACT_VERSIONS => exact,
                _ => exact.loosened(),
            };
            let meeting = |demand: ImageDemand| {
                image
                    .versions
                    .iter()
                    .find(|version| demand.is_met_by(version))
            };
            let found = meeting(exact).or_else(|| meeting(demand));
            match (&image.problem, found.or(image.versions.last()), image.state) {
                (Some(_), Some(last_good), _) if version == AssetVersion::LastGood => {
                    return Ok(Some(last_good.clone()));
                }
                (Some(problem), _, State::Idle) => return Err(problem.clone()),
                (None, ..) if found.is_some() => return Ok(found.cloned()),
                (_, _, State::Idle) => {
                    (image.state, image.last_demand) = (State::Decoding, demand);
                    self.decoder.add(self.shared(source), demand);
                }
                _ => {}
            }
            // A script is not to blame for a slow disk or a large file, but it could give bytes
            // without end.
            let is_file = matches!(source, ImageSource::File(_));
            let wait = || {
                (
                    self.wait_for_next(slow),
                    self.cached
                        .get(source)
                        .is_some_and(|image| image.problem.is_none()),
                )
            };
            let (has_come, _) = limits::first_read(wait, |(_, is_sound)| is_file && *is_sound);
            if !has_come {
                break;
            }
        }
        Ok(None)
    }

    fn admit(&mut self, source: &ImageSource, demand: ImageDemand) {
        let is_full = self.cached.len() >= MAX_FILES;
        let stamp = match source {
            ImageSource::File(path) => Some(self.folder.stamp(path)),
            ImageSource::Bytes(_) => None,
        };
        if is_full || stamp.is_none() {
            self.cached.retain(|source, image| match source {
                ImageSource::Bytes(bytes) => Arc::strong_count(bytes) > 1,
                ImageSource::File(_) => {
                    !is_full || !image.versions.is_empty() || image.state != State::Idle
                }
            });
        }
        let image = CachedImage {
            stamp,
            versions: Vec::new(),
            problem: None,
            last_demand: demand,
            state: State::Idle,
        };
        self.cached.insert(source.clone(), image);
    }

    /// Waits for the next image to be decoded. Returns whether it was.
    fn wait_for_next(&mut self, slow: SlowImages) -> bool {
        if slow == SlowImages::Wait {
            return self.take_result(Duration::MAX);
        }
        let began = Instant::now();
        if began > self.patience.0 + PATIENCE_PERIOD {
            self.patience = (began, PATIENCE);
        }
        let has_come = self.take_result(self.patience.1);
        self.patience.1 = self.patience.1.saturating_sub(began.elapsed());
        has_come
    }

    fn take_result(&mut self, patience: Duration) -> bool {
        let Some((source, result)) = self.decoder.next_result(patience) else {
            return false;
        };
        let Some(image) = self.cached.get_mut(&source) else {
            return true;
        };
        if image.state == State::Overtaken {
            image.state = State::Replacing;
            self.decoder.add(source, image.last_demand);
            return true;
        }
        let is_replaced = std::mem::replace(&mut image.state, State::Idle) == State::Replacing;
        image.problem = result.as_ref().err().cloned();
        if let Ok(version) = result {
            let kept = if is_replaced { 0 } else { MAX_VERSIONS - 1 };
            image
                .versions
                .drain(..image.versions.len().saturating_sub(kept));
            image.versions.push(Rc::new(version));
        }
        if let (ImageSource::File(path), true) = (&source, is_replaced) {
            self.decoded
                .changed
                .push((path.clone(), image.problem.clone()));
        }
        self.decoded.finished.push(source);
        true
    }

    /// Returns whether [`Self::take_decoded`] has anything to give, or soon will.
    pub fn is_decoding(&self) -> bool {
        self.decoder.is_busy() || !self.decoded.finished.is_empty()
    }

    pub fn take_decoded(&mut self) -> DecodedImages {
        // The cache and the decoder each hold one reference to bytes that are waiting.
        self.decoded.has_dropped_any = self.decoder.drop_waiting(|source| match source {
            ImageSource::File(_) => true,
            ImageSource::Bytes(bytes) => Arc::strong_count(bytes) > 2,
        });
        if self.decoded.has_dropped_any {
            self.retain(|_| true);
        }
        while self.take_result(Duration::ZERO) {}
        std::mem::take(&mut self.decoded)
    }

    /// Begins to decode each file that has changed. Returns those for which that has ended in time.
    pub fn refresh(&mut self, slow: SlowImages) -> Vec<ChangedAsset> {
        for (source, image) in &mut self.cached {
            let ImageSource::File(path) = source else {
                continue;
            };
            let stamp = Some(self.folder.stamp(path));
            if std::mem::replace(&mut image.stamp, stamp) == stamp {
                continue;
            }
            if image.state == State::Idle {
                image.state = State::Replacing;
                self.decoder.add(source.clone(), image.last_demand);
            } else {
                image.state = State::Overtaken;
            }
        }
        while self.wait_for_next(slow) {}
        std::mem::take(&mut self.decoded.changed)
    }

    #[cfg(test)]
    pub fn count(&self) -> usize {
        self.cached.len()
    }

    pub fn paths(&self) -> impl Iterator<Item = &SitePath> {
        self.cached.keys().filter_map(|source| match source {
            ImageSource::File(path) => Some(path),
            ImageSource::Bytes(_) => None,
        })
    }

    /// Returns what is wrong with the images of which an earlier version is in use.
    pub fn broken(&self) -> impl Iterator<Item = Problem> {
        let once_good = self
            .cached
            .values()
            .filter(|image| !image.versions.is_empty());
        once_good.filter_map(|image| image.problem.clone())
    }

    /// Forgets every file for which `keep` is false, unless it is being decoded.
    pub fn retain(&mut self, keep: impl Fn(&SitePath) -> bool) {
        self.cached.retain(|source, image| match source {
            ImageSource::File(path) => keep(path) || image.state != State::Idle,
            ImageSource::Bytes(bytes) => Arc::strong_count(bytes) > 1,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::value::{Fields, Value};
    use crate::draw::{Frame, ImageStyle, Palette, View};
    use crate::testing::rig::png;

    #[test]
    fn bytes_that_nobody_holds_any_more_are_not_decoded() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("site.toml"), "").unwrap();
        let mut images = Images::new(Folder::open(folder.path()).unwrap());
        let style = ImageStyle::read(Fields::any(&Value::Nil).unwrap(), true).unwrap();
        let demand = ImageDemand::new(style, View::whole(&Frame::new(4, 1), Palette::Full));
        let [first, replaced, last] = ["R", "G", "B"].map(|picture| {
            let source = ImageSource::Bytes(png(picture).into());
            images.admit(&source, demand);
            images.decoder.add(source.clone(), demand);
            source
        });
        drop(replaced);

        let mut decoded = images.take_decoded();
        assert!(decoded.has_dropped_any);
        while images.wait_for_next(SlowImages::Wait) {}
        decoded.finished.extend(images.take_decoded().finished);
        assert_eq!((decoded.finished, images.count()), (vec![first, last], 2));
    }
}
