//! Decodes images one at a time, each on a thread of its own, so that a large photograph holds up
//! no sign.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use crate::base::problem::{Place, Problem, ProblemKind};
use crate::draw::{Image, ImageDemand};
use crate::site::{Folder, SitePath};

const TIMEOUT: Duration = Duration::from_secs(60);

/// Where an image's file is.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ImageSource {
    File(SitePath),
    /// A script has given the content itself.
    Bytes(Arc<[u8]>),
}

impl ImageSource {
    /// Returns a problem with the image. One with bytes has no place until a caller gives it one.
    pub fn problem(&self, kind: ProblemKind, cause: impl Into<String>) -> Problem {
        let cause: String = cause.into();
        match self {
            Self::File(path) => Problem::new(Place::file(path), kind, cause),
            Self::Bytes(_) => Problem::unplaced(kind, format!("bytes: {cause}")),
        }
    }

    fn decode(&self, folder: &Folder, demand: ImageDemand) -> Result<Image, Problem> {
        let image = match self {
            Self::File(path) => Image::decode(&folder.read_asset(path)?, demand),
            Self::Bytes(bytes) => Image::decode(bytes, demand),
        };
        image.map_err(|cause| self.problem(ProblemKind::BadFile, cause))
    }
}

struct RunningJob {
    source: ImageSource,
    result: Receiver<Result<Image, Problem>>,
    began: Instant,
}

pub struct Decoder {
    folder: Folder,
    running: Option<RunningJob>,
    waiting: VecDeque<(ImageSource, ImageDemand)>,
    /// Somebody may be waiting to see the latest image, but a stream of new ones must not starve
    /// the rest. So the latest and the oldest take turns.
    takes_latest: bool,
}

impl Decoder {
    pub fn new(folder: Folder) -> Self {
        Self {
            folder,
            running: None,
            waiting: VecDeque::new(),
            takes_latest: false,
        }
    }

    pub fn is_busy(&self) -> bool {
        self.running.is_some() || !self.waiting.is_empty()
    }

    pub fn add(&mut self, source: ImageSource, demand: ImageDemand) {
        self.waiting.push_back((source, demand));
        self.start_next();
    }

    /// Drops the waiting images for which `is_wanted` is false. Returns whether there were any.
    pub fn drop_waiting(&mut self, is_wanted: impl Fn(&ImageSource) -> bool) -> bool {
        let count = self.waiting.len();
        self.waiting.retain(|(source, _)| is_wanted(source));
        self.waiting.len() < count
    }

    fn start_next(&mut self) {
        let next = match (&self.running, self.takes_latest) {
            (Some(_), _) => None,
            (None, true) => self.waiting.pop_back(),
            (None, false) => self.waiting.pop_front(),
        };
        let Some((source, demand)) = next else {
            return;
        };
        self.takes_latest = !self.takes_latest;
        let thread_source = source.clone();
        let result = self
            .folder
            .in_background(move |folder| thread_source.decode(folder, demand));
        self.running = Some(RunningJob {
            source,
            result,
            began: Instant::now(),
        });
    }

    /// Waits up to `patience` for the image that is being decoded.
    pub fn next_result(
        &mut self,
        patience: Duration,
    ) -> Option<(ImageSource, Result<Image, Problem>)> {
        let job = self.running.as_ref()?;
        let time_left = TIMEOUT.saturating_sub(job.began.elapsed());
        let failed = |cause: String| Err(job.source.problem(ProblemKind::BadFile, cause));
        let result = match job.result.recv_timeout(patience.min(time_left)) {
            Ok(result) => result,
            Err(RecvTimeoutError::Timeout) if patience < time_left => return None,
            Err(RecvTimeoutError::Timeout) => failed(format!(
                "the image takes over {} s to decode; save it as a plain PNG",
                TIMEOUT.as_secs()
            )),
            Err(RecvTimeoutError::Disconnected) => {
                failed("the image's decoder has failed; save it as a plain PNG".into())
            }
        };
        let source = self.running.take()?.source;
        self.start_next();
        Some((source, result))
    }
}
