//! The sign's record, which holds the uploader's keys and what the sign has said of itself. A sign
//! that is running never describes itself again, so that must outlast a restart of the engine.

use std::io;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::info::SignInfo;
use crate::base::log::LogEntry;
use crate::driver::{DesiredInterrupt, Port};
use crate::link::{Advertisement, Heard};
use crate::schedule::Moment;

#[derive(Default, Serialize, Deserialize)]
pub struct SignRecord {
    #[serde(flatten)]
    uploader_keys: toml::Table,
    #[serde(default, skip_serializing_if = "SignInfo::is_empty")]
    info: SignInfo,
}

impl SignRecord {
    pub fn read(text: Option<&str>) -> Self {
        text.and_then(|text| toml::from_str(text).ok())
            .unwrap_or_default()
    }

    pub fn info(&self) -> &SignInfo {
        &self.info
    }

    pub fn set_info(&mut self, info: &SignInfo, port: &mut dyn Port) {
        if self.info != *info {
            self.info = info.clone();
            self.save(port);
        }
    }

    fn save(&self, port: &mut dyn Port) {
        port.remember(&toml::to_string(self).unwrap_or_default());
    }
}

/// Passes everything on to `port`. What the uploader remembers becomes a part of `record`, and does
/// not replace all of it.
pub struct RecordPort<'a> {
    pub port: &'a mut dyn Port,
    pub record: &'a mut SignRecord,
}

#[deny(clippy::missing_trait_methods)]
impl Port for RecordPort<'_> {
    fn remember(&mut self, record: &str) {
        self.record.uploader_keys = toml::from_str(record).unwrap_or_default();
        self.record.save(self.port);
    }

    fn now(&self) -> Moment {
        self.port.now()
    }

    fn exchange(
        &mut self,
        request: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        self.port.exchange(request, timeout, listen)
    }

    fn send(&mut self, request: &[u8], pause: Duration) -> io::Result<()> {
        self.port.send(request, pause)
    }

    fn advertisement(&mut self) -> io::Result<Option<Advertisement>> {
        self.port.advertisement()
    }

    fn report(&mut self, entry: LogEntry) {
        self.port.report(entry);
    }

    fn note_flash_write(&mut self) {
        self.port.note_flash_write();
    }

    fn is_stopping(&self) -> bool {
        self.port.is_stopping()
    }

    fn waiting_interrupt(&self) -> Option<DesiredInterrupt> {
        self.port.waiting_interrupt()
    }
}
