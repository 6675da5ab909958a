//! Which slides of a programme go to the card's flash, and how far they have got.

use std::time::Duration;

use super::flash::UploadProgress;
use super::plan::FlashPlan;
use crate::draw::Page;
use crate::driver::kit::refusals::RefusalBackoff;
use crate::driver::{DesiredProgramme, Programme};
use crate::schedule::WeeklySpan;

/// A programme, and how far its upload to the card has got.
pub struct ProgrammeUpload {
    pub programme: DesiredProgramme,
    pub selection: Selection,
    /// The plan is empty if the programme does not fit, or is not to be stored.
    pub plan: FlashPlan,
    pub progress: UploadProgress,
    pub backoff: RefusalBackoff,
    /// The flash budget has yet to allow the upload.
    pub needs_budget: bool,
}

impl ProgrammeUpload {
    /// Starts the upload of `plan`. With no plan, the card's flash is left as it is.
    pub fn new(programme: DesiredProgramme, selection: Selection, plan: Option<FlashPlan>) -> Self {
        Self {
            programme,
            selection,
            progress: match plan {
                Some(_) => UploadProgress::Working,
                None => UploadProgress::Stored,
            },
            needs_budget: plan.is_some(),
            plan: plan.unwrap_or_default(),
            backoff: RefusalBackoff::default(),
        }
    }

    pub fn set_progress(&mut self, progress: UploadProgress, now: Duration) {
        self.progress = progress;
        if progress == UploadProgress::Refused {
            self.backoff.note_refusal(now);
        }
    }

    pub fn is_stored(&self) -> bool {
        self.progress == UploadProgress::Stored
    }

    pub fn has_work(&self, now: Duration) -> bool {
        match self.progress {
            UploadProgress::Stored => false,
            UploadProgress::Working => true,
            UploadProgress::Refused => self.backoff.until <= now,
        }
    }
}

/// Which slides of a programme the card is to store.
#[derive(Clone, Debug, PartialEq)]
pub enum Selection {
    /// All of them, each with its times.
    All,
    /// Those that are right at any time of the week, for a card that has no usable clock.
    Untimed,
    /// These, which are right only at present. The engine must replace them in time.
    Present(Vec<Page>),
}

impl Selection {
    /// Returns what is to be stored of `programme`.
    pub fn of(&self, programme: &Programme) -> Programme {
        match self {
            Self::All => programme.clone(),
            Self::Untimed => vec![(WeeklySpan::ALWAYS, untimed_slides(programme))],
            Self::Present(pages) => vec![(WeeklySpan::ALWAYS, pages.clone())],
        }
    }
}

/// Returns whether what `programme` shows depends on the time.
pub fn has_times(programme: &Programme) -> bool {
    programme
        .iter()
        .any(|(span, _)| *span != WeeklySpan::ALWAYS)
}

/// Returns the slides that `programme` has in rotation at every moment of the week.
fn untimed_slides(programme: &Programme) -> Vec<Page> {
    let seconds =
        |span: &WeeklySpan| span.days.0.count_ones() * (span.to.seconds() - span.from.seconds());
    // Spans do not overlap, so they leave a gap unless their lengths add up to a week.
    let covered: u32 = programme.iter().map(|(span, _)| seconds(span)).sum();
    let [(_, first), others @ ..] = &programme[..] else {
        return Vec::new();
    };
    let is_untimed = |page: &&Page| {
        covered == seconds(&WeeklySpan::ALWAYS)
            && others.iter().all(|(_, pages)| pages.contains(page))
    };
    first.iter().filter(is_untimed).cloned().collect()
}
