//! For signs that keep one upload in flash and cannot give it back: what they hold, and when to replace it.

use std::time::Duration;

use crc::{CRC_64_XZ, Crc, Table};
use serde::{Deserialize, Serialize};

use super::flash_budget::FlashBudget;
use super::overrides::ScreenOverride;
use super::retry::{RefusalBackoff, ReportedRefusals};
use crate::base::log::LogEntry;
use crate::draw::Page;
use crate::driver::{Desired, Fault, Port, Step};
use crate::schedule::FOREVER;

/// Names some bytes, in a way that is the same in every version.
pub fn digest(bytes: &[u8]) -> u64 {
    static CRC: Crc<u64, Table<16>> = Crc::<u64, Table<16>>::new(&CRC_64_XZ);
    CRC.checksum(bytes)
}

/// Records hold digests as text, since TOML has no unsigned 64-bit numbers.
pub fn hex(digest: u64) -> String {
    format!("{digest:016x}")
}

/// Why a sign did not take an upload.
pub struct UploadRefusal {
    pub text: String,
    /// A bad link would explain it.
    pub may_be_transient: bool,
}

/// A family's way of making and sending an upload.
pub trait Uploader {
    /// The bytes that stand for `pages`, and what had to give.
    fn compose(&self, pages: &[Page]) -> (Vec<u8>, Vec<LogEntry>);

    fn upload(
        &mut self,
        bytes: &[u8],
        port: &mut dyn Port,
    ) -> Result<Result<(), UploadRefusal>, Fault>;

    /// The sign took some of the last upload, so its flash may have been written.
    fn was_reached(&self) -> bool;
}

#[derive(Default, Serialize, Deserialize)]
struct UploadRecord {
    /// Absent during an upload.
    content: Option<String>,
    /// Why the sign that last introduced itself cannot be driven. A running sign does not do so again.
    objection: Option<String>,
}

pub struct FlashUploader {
    record: UploadRecord,
    budget: FlashBudget,
    backoff: RefusalBackoff,
    refusals: ReportedRefusals,
    pub native_override: ScreenOverride,
    /// The last slides asked for, as bytes.
    composed: Option<(Vec<Page>, Vec<u8>, String)>,
    reported: Vec<LogEntry>,
    /// It still holds what it came with, and that is to be spared.
    is_untouched: bool,
    /// Nothing has yet been sent, or been left unsent on the record's word.
    is_new: bool,
}

impl FlashUploader {
    pub fn new(record: Option<&str>, budget: FlashBudget) -> Self {
        let record = record
            .and_then(|text| toml::from_str(text).ok())
            .unwrap_or_default();
        let (backoff, refusals, native_override) = Default::default();
        Self {
            record,
            budget,
            backoff,
            refusals,
            native_override,
            composed: None,
            reported: Vec::new(),
            is_untouched: true,
            is_new: true,
        }
    }

    pub fn is_known(&self) -> bool {
        self.record.content.is_some()
    }

    pub fn objection(&self) -> Option<&String> {
        self.record.objection.as_ref()
    }

    pub fn set_objection(&mut self, objection: Option<String>, port: &mut dyn Port) {
        if std::mem::replace(&mut self.record.objection, objection) != self.record.objection {
            port.remember(&toml::to_string(&self.record).unwrap_or_default());
        }
    }

    /// What the sign holds is no longer known.
    pub fn forget(&mut self, port: &mut dyn Port) {
        (self.native_override, self.backoff.until) = Default::default();
        self.note(None, port);
    }

    /// Makes way for a native call's upload, unless the budget refuses it.
    pub fn allow_native_upload(&mut self, port: &mut dyn Port) -> Result<(), String> {
        self.budget.spend_on_native_call(port.now().steady)?;
        self.forget(port);
        port.note_flash_write();
        Ok(())
    }

    fn note(&mut self, content: Option<String>, port: &mut dyn Port) {
        if std::mem::replace(&mut self.record.content, content) != self.record.content {
            port.remember(&toml::to_string(&self.record).unwrap_or_default());
        }
    }

    /// Brings the sign to `pages`, within the budget.
    pub fn follow(
        &mut self,
        pages: &[Page],
        desired: &Desired,
        sign: &mut impl Uploader,
        port: &mut dyn Port,
    ) -> Result<Step, Fault> {
        self.is_untouched &= desired.programme.keep_existing && pages.is_empty();
        if self.is_untouched || self.native_override.holds(desired) {
            return Ok(Step::idle_until(FOREVER));
        }
        let holds = self.holds(pages, sign, port);
        if std::mem::take(&mut self.is_new) && holds {
            let remedy = "if the sign was swapped or written to since, delete its file in the state folder's signs/ and restart";
            port.report(LogEntry::info(format!(
                "it was given this content before, so none is sent; {remedy}"
            )));
        }
        if !holds {
            let (unspent, is_repair) = (self.budget, !self.is_known());
            let allowed = if port.now().steady < self.backoff.until {
                Err(self.backoff.until)
            } else {
                self.budget.spend(desired, is_repair, port)
            };
            if let Err(until) = allowed {
                return Ok(Step::idle_until(until));
            }
            let written = self.write(sign, port);
            if !sign.was_reached() {
                self.budget = unspent;
            }
            if !written? {
                return Ok(Step::idle_until(self.backoff.until));
            }
        }
        Ok(Step::idle_until(FOREVER).shown(true))
    }

    /// Brings the sign to `pages` at the end, so that nothing which changes stays up.
    pub fn leave(
        &mut self,
        pages: &[Page],
        sign: &mut impl Uploader,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        if !self.is_untouched
            && !self.native_override.is_on()
            && !self.holds(pages, sign, port)
            && self.backoff.until <= port.now().steady
        {
            self.write(sign, port)?;
        }
        Ok(())
    }

    fn holds(&mut self, pages: &[Page], sign: &impl Uploader, port: &mut dyn Port) -> bool {
        if self
            .composed
            .as_ref()
            .is_none_or(|(last, ..)| last != pages)
        {
            let (bytes, entries) = sign.compose(pages);
            for entry in entries {
                if !self.reported.contains(&entry) && self.reported.len() < 100 {
                    self.reported.push(entry.clone());
                    port.report(entry);
                }
            }
            let name = hex(digest(&bytes));
            (self.composed, self.backoff.until) =
                (Some((pages.to_vec(), bytes, name)), Duration::ZERO);
        }
        self.composed.as_ref().map(|(.., name)| name) == self.record.content.as_ref()
    }

    fn write(&mut self, sign: &mut impl Uploader, port: &mut dyn Port) -> Result<bool, Fault> {
        self.note(None, port);
        let Some((_, bytes, name)) = &self.composed else {
            return Ok(false);
        };
        let outcome = sign.upload(bytes, port);
        if sign.was_reached() {
            port.note_flash_write();
        }
        let refusal = outcome?.err();
        match refusal {
            None => {
                self.backoff = RefusalBackoff::default();
                self.note(Some(name.clone()), port);
            }
            Some(UploadRefusal {
                may_be_transient: true,
                ..
            }) => self.backoff.note_passing_refusal(port.now().steady),
            Some(_) => self.backoff.note_refusal(port.now().steady),
        }
        self.refusals
            .note("upload", refusal.map(|refusal| refusal.text), port);
        Ok(self.is_known())
    }
}
