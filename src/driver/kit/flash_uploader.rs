//! Uploads content to a sign that keeps one upload in flash, and from which it cannot be read back.

use std::time::Duration;

use crc::{CRC_64_XZ, Crc, Table};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::flash_budget::FlashBudget;
use super::overrides::ContentOverride;
use super::refusals::{RefusalBackoff, ReportedRefusals};
use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::draw::Page;
use crate::driver::{Desired, Fault, Port, Step};
use crate::schedule::FOREVER;

/// The most distinct warnings about its content that are logged for one sign.
const MAX_WARNINGS: usize = 100;

/// Returns a checksum of `bytes`. Records store it, so it must stay the same in every version.
pub fn digest(bytes: &[u8]) -> u64 {
    static CRC: Crc<u64, Table<16>> = Crc::<u64, Table<16>>::new(&CRC_64_XZ);
    CRC.checksum(bytes)
}

/// Returns a digest as records hold it. That is text, since TOML has no unsigned 64-bit numbers.
pub fn hex(digest: u64) -> String {
    format!("{digest:016x}")
}

/// Why a sign did not take an upload.
pub struct UploadRefusal {
    pub message: String,
    /// A bad link would explain the refusal, so the upload is soon tried again.
    pub may_be_transient: bool,
}

/// A family's way of making and sending an upload.
pub trait Uploader {
    /// Returns the upload for `pages`, and a log entry for each thing that it cannot show as
    /// written.
    fn compose(&self, pages: &[Page]) -> (Vec<u8>, Vec<LogEntry>);

    /// Sends bytes that [`Self::compose`] made.
    fn upload(
        &mut self,
        bytes: &[u8],
        port: &mut dyn Port,
    ) -> Result<Result<(), UploadRefusal>, Fault>;

    /// Returns whether the sign took any of the last upload, so that its flash may have been
    /// written.
    fn was_reached(&self) -> bool;
}

/// What is known of the sign across restarts. The field names are the keys of the stored record.
#[derive(Default, Serialize, Deserialize)]
struct UploadRecord {
    /// The digest of the upload that the sign holds. It is absent during an upload.
    content: Option<String>,
    /// Why the sign cannot be driven, going by what it last said of itself. This is kept because a
    /// sign that is already running does not describe itself again.
    objection: Option<String>,
    /// What the sign last said of itself, in its family's own form.
    info: Option<toml::Value>,
}

/// Some slides, and the upload that was made of them.
struct ComposedUpload {
    pages: Vec<Page>,
    bytes: Vec<u8>,
    digest: String,
}

/// Knows what a sign's flash holds, and replaces it when it differs and the flash budget allows.
pub struct FlashUploader {
    pub native_override: ContentOverride,
    record: UploadRecord,
    budget: FlashBudget,
    backoff: RefusalBackoff,
    refusals: ReportedRefusals,
    /// The upload for the slides that were last asked for.
    composed: Option<ComposedUpload>,
    logged_warnings: Vec<LogEntry>,
    /// Every desired state so far has asked to keep what the sign already holds.
    keeps_existing: bool,
    /// The desired content has been compared with the record at least once.
    has_compared: bool,
}

impl FlashUploader {
    pub fn new(record: Option<&str>, budget: FlashBudget) -> Self {
        Self {
            native_override: ContentOverride::default(),
            record: record
                .and_then(|text| toml::from_str(text).ok())
                .unwrap_or_default(),
            budget,
            backoff: RefusalBackoff::default(),
            refusals: ReportedRefusals::default(),
            composed: None,
            logged_warnings: Vec::new(),
            keeps_existing: true,
            has_compared: false,
        }
    }

    /// Returns whether the record says what the sign holds.
    pub fn is_content_known(&self) -> bool {
        self.record.content.is_some()
    }

    /// Returns why the sign cannot be driven, if the record has a reason.
    pub fn objection(&self) -> Option<&str> {
        self.record.objection.as_deref()
    }

    pub fn set_objection(&mut self, objection: Option<String>, port: &mut dyn Port) {
        if self.record.objection != objection {
            self.record.objection = objection;
            self.save_record(port);
        }
    }

    fn set_content(&mut self, digest: Option<String>, port: &mut dyn Port) {
        if self.record.content != digest {
            self.record.content = digest;
            self.save_record(port);
        }
    }

    /// Returns what the sign last said of itself, if the record has that.
    pub fn info<T: DeserializeOwned>(&self) -> Option<T> {
        self.record.info.clone()?.try_into().ok()
    }

    pub fn set_info(&mut self, info: &impl Serialize, port: &mut dyn Port) {
        let info = toml::Value::try_from(info).ok();
        if self.record.info != info {
            self.record.info = info;
            self.save_record(port);
        }
    }

    fn save_record(&self, port: &mut dyn Port) {
        port.remember(&toml::to_string(&self.record).unwrap_or_default());
    }

    /// Forgets what the sign holds, so that the content is sent again.
    pub fn forget(&mut self, port: &mut dyn Port) {
        self.native_override.end();
        self.backoff.until = Duration::ZERO;
        self.set_content(None, port);
    }

    /// Prepares for a native call's upload. The error says that the flash budget refuses it.
    pub fn allow_native_upload(&mut self, port: &mut dyn Port) -> Result<(), String> {
        self.budget.spend_on_native_call(port.now().steady)?;
        self.forget(port);
        port.note_flash_write();
        Ok(())
    }

    /// Uploads `pages`, unless the sign holds them already or the upload must wait.
    pub fn step(
        &mut self,
        pages: &[Page],
        desired: &Desired,
        uploader: &mut impl Uploader,
        port: &mut dyn Port,
    ) -> Result<Step, Fault> {
        self.keeps_existing &= desired.leaves_content_alone();
        if self.keeps_existing || self.native_override.continues(desired) {
            return Ok(Step::idle_until(FOREVER));
        }
        let is_first_comparison = !self.has_compared;
        self.has_compared = true;
        self.compose(pages, uploader, port);
        if self.holds_composed() {
            if is_first_comparison {
                let message = "it was given this content before, so none is sent; if the sign was swapped or written to since, delete its file in the state folder's signs/ and restart";
                port.report(LogEntry::Info(Place::Nowhere, message.into()));
            }
            return Ok(Step::idle_until(FOREVER).shown(true));
        }

        if port.now().steady < self.backoff.until {
            return Ok(Step::idle_until(self.backoff.until));
        }
        let budget_before = self.budget;
        if let Err(allowed_at) = self.budget.spend(desired, !self.is_content_known(), port) {
            return Ok(Step::idle_until(allowed_at));
        }
        let outcome = self.upload_composed(uploader, port);
        // An upload that never reached the sign has not worn its flash.
        if !uploader.was_reached() {
            self.budget = budget_before;
        }
        outcome?;
        if self.is_content_known() {
            Ok(Step::idle_until(FOREVER).shown(true))
        } else {
            Ok(Step::idle_until(self.backoff.until))
        }
    }

    /// Uploads `pages` at a stop, whatever the budget, so that no changing slide stays up.
    pub fn stop(
        &mut self,
        pages: &[Page],
        uploader: &mut impl Uploader,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        if self.keeps_existing || self.native_override.is_active() {
            return Ok(());
        }
        self.compose(pages, uploader, port);
        if !self.holds_composed() && self.backoff.until <= port.now().steady {
            self.upload_composed(uploader, port)?;
        }
        Ok(())
    }

    /// Makes the upload for `pages`, unless that was the last one made.
    fn compose(&mut self, pages: &[Page], uploader: &impl Uploader, port: &mut dyn Port) {
        if self
            .composed
            .as_ref()
            .is_some_and(|composed| composed.pages == pages)
        {
            return;
        }
        let (bytes, warnings) = uploader.compose(pages);
        for warning in warnings {
            if !self.logged_warnings.contains(&warning) && self.logged_warnings.len() < MAX_WARNINGS
            {
                self.logged_warnings.push(warning.clone());
                port.report(warning);
            }
        }
        self.composed = Some(ComposedUpload {
            pages: pages.to_vec(),
            digest: hex(digest(&bytes)),
            bytes,
        });
        // The sign has not refused this upload yet.
        self.backoff.until = Duration::ZERO;
    }

    fn holds_composed(&self) -> bool {
        self.composed.as_ref().map(|composed| &composed.digest) == self.record.content.as_ref()
    }

    /// Sends the composed upload. The record names it afterwards only if the sign took it.
    fn upload_composed(
        &mut self,
        uploader: &mut impl Uploader,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        self.set_content(None, port);
        let Some(composed) = &self.composed else {
            return Ok(());
        };
        let outcome = uploader.upload(&composed.bytes, port);
        if uploader.was_reached() {
            port.note_flash_write();
        }
        let refusal = outcome?.err();
        match &refusal {
            None => {
                self.backoff = RefusalBackoff::default();
                self.set_content(Some(composed.digest.clone()), port);
            }
            Some(refusal) if refusal.may_be_transient => {
                self.backoff.note_transient_refusal(port.now().steady)
            }
            Some(_) => self.backoff.note_refusal(port.now().steady),
        }
        self.refusals
            .note("upload", refusal.map(|refusal| refusal.message), port);
        Ok(())
    }
}
