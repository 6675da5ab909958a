//! Decodes images one at a time, each on a thread of its own, so that a large photograph holds up
//! no sign.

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
    /// The latest goes first, since somebody may be waiting to see it.
    waiting: Vec<(ImageSource, ImageDemand)>,
}

impl Decoder {
    pub fn new(folder: Folder) -> Self {
        Self {
            folder,
            running: None,
            waiting: Vec::new(),
        }
    }

    pub fn is_busy(&self) -> bool {
        self.running.is_some() || !self.waiting.is_empty()
    }

    pub fn add(&mut self, source: ImageSource, demand: ImageDemand) {
        self.waiting.push((source, demand));
        self.start_next();
    }

    fn start_next(&mut self) {
        let is_free = self.running.is_none();
        let Some((source, demand)) = self.waiting.pop_if(|_| is_free) else {
            return;
        };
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
