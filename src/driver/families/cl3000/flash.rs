//! Brings the card's flash to a plan with the fewest writes. Pictures are read back before they are trusted or
//! replaced; the list cannot be read, so a record of it is kept across restarts.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::command::{CHUNK_SIZE, Command, FIRST_PICTURE};
use super::item::Item;
use super::plan::FlashPlan;
use super::requests::Requests;
use super::screen::ScreenControl;
use super::state::Capacity;
use crate::driver::kit::flash_uploader::{digest, hex};
use crate::driver::{Fault, Port};

/// The stored form is described in docs/cl3000.md. Digests are hex text, since TOML has no unsigned 64-bit numbers.
#[derive(Default, Serialize, Deserialize)]
struct FlashRecord {
    /// The card's list is ours to replace. One that we found there stays until we have something to store.
    owned: bool,
    /// The card has given a picture back, so a refusal to do so means that it has none.
    readable: bool,
    /// `None` while unknown, which it is from the first write of an upload until the last.
    list: Option<String>,
    /// By index.
    pictures: BTreeMap<u16, String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum UploadProgress {
    Stored,
    Working,
    Refused,
}

/// A picture part-way through being compared or written.
#[derive(Clone, Copy)]
struct PictureTransfer {
    digest: u64,
    index: u16,
    offset: usize,
    writing: bool,
}

pub struct FlashWriter {
    record: FlashRecord,
    /// Indices whose content has been seen or written since the card was last out of sight.
    verified: BTreeSet<u16>,
    transfer: Option<PictureTransfer>,
    /// The card does not answer requests to read.
    deaf: bool,
    /// A write to a picture got no reply, so it may yet arrive and undo a later one.
    pub has_stray_write: bool,
}

impl FlashWriter {
    pub fn new(record: Option<&str>) -> Self {
        let record = record
            .and_then(|text| toml::from_str(text).ok())
            .unwrap_or_default();
        Self {
            record,
            verified: BTreeSet::new(),
            transfer: None,
            deaf: false,
            has_stray_write: false,
        }
    }

    /// The card may have been swapped.
    pub fn doubt(&mut self) {
        self.verified.clear();
        self.transfer = None;
    }

    /// Whether the pictures are to be read back, because a write went astray.
    pub fn doubt_strays(&mut self) -> bool {
        if self.has_stray_write {
            self.doubt();
        }
        std::mem::take(&mut self.has_stray_write)
    }

    /// An upload has begun and not ended, so the list may name pictures that are gone.
    pub fn is_torn(&self) -> bool {
        self.record.owned && self.record.list.is_none()
    }

    /// A native call is about to write `command`.
    pub fn note_native(&mut self, command: &Command, port: &mut dyn Port) {
        match command {
            Command::WritePicture {
                index, offset: 0, ..
            } => drop(self.record.pictures.remove(index)),
            Command::List { first: true, .. } => {
                (self.record.list, self.record.owned) = (None, false)
            }
            _ => return,
        }
        self.save(port);
    }

    fn save(&self, port: &mut dyn Port) {
        if let Ok(text) = toml::to_string(&self.record) {
            port.remember(&text);
        }
    }

    fn index_of(&self, digest: u64) -> Option<u16> {
        let wanted = hex(digest);
        self.record
            .pictures
            .iter()
            .find(|(_, held)| **held == wanted)
            .map(|(index, _)| *index)
    }

    /// Sends one chunk of a picture, or the list. The pictures of `spare` are kept if there is room.
    pub fn advance(
        &mut self,
        (plan, spare): (&FlashPlan, &FlashPlan),
        capacity: Capacity,
        screen: &mut ScreenControl,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<UploadProgress, Fault> {
        let indices = FIRST_PICTURE..FIRST_PICTURE + capacity.pictures as u16;
        self.record
            .pictures
            .retain(|index, _| indices.contains(index));
        let mut items = Vec::new();
        for (digest, item) in &plan.items {
            let recorded = self.index_of(*digest);
            if let Some(picture) = recorded.filter(|index| self.verified.contains(index)) {
                items.push(Item { picture, ..*item });
                continue;
            }
            let transfer = self
                .transfer
                .take()
                .filter(|transfer| transfer.digest == *digest)
                .or_else(|| {
                    let index = recorded
                        .or_else(|| self.free(indices.clone(), &[plan, spare]))
                        .or_else(|| self.free(indices.clone(), &[plan]))?;
                    let writing = recorded.is_none() && self.record.pictures.contains_key(&index);
                    Some(PictureTransfer {
                        digest: *digest,
                        index,
                        offset: 0,
                        writing,
                    })
                });
            return match transfer {
                Some(transfer) if transfer.writing => {
                    self.write(transfer, &plan.files[digest], screen, requests, port)
                }
                Some(transfer) => self.compare(transfer, &plan.files[digest], requests, port),
                None => Ok(UploadProgress::Refused),
            };
        }

        let list = Some(hex(digest(
            &items.iter().flat_map(Item::encode).collect::<Vec<u8>>(),
        )));
        if self.record.list == list || (items.is_empty() && !self.record.owned) {
            return Ok(UploadProgress::Stored);
        }
        self.begin_writing(screen, requests, port)?;
        if !requests.send_all(port, Command::list(&items))? {
            return Ok(UploadProgress::Refused);
        }
        port.note_flash_write();
        self.record.list = list;
        self.save(port);
        Ok(UploadProgress::Stored)
    }

    /// The first index that holds nothing of `plans`.
    fn free(&self, mut indices: std::ops::Range<u16>, plans: &[&FlashPlan]) -> Option<u16> {
        let taken: BTreeSet<String> = plans
            .iter()
            .flat_map(|plan| plan.files.keys())
            .map(|digest| hex(*digest))
            .collect();
        indices.find(|index| {
            self.record
                .pictures
                .get(index)
                .is_none_or(|held| !taken.contains(held))
        })
    }

    fn begin_writing(
        &mut self,
        screen: &mut ScreenControl,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        (self.record.list, self.record.owned) = (None, true);
        self.save(port);
        screen.pause(requests, port)
    }

    /// `None` where the card will not say.
    fn holds(
        &mut self,
        index: u16,
        offset: usize,
        bytes: &[u8],
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<Option<bool>, Fault> {
        if self.deaf {
            return Ok(None);
        }
        match requests.ask(
            port,
            &Command::ReadPicture {
                index,
                offset,
                length: bytes.len(),
            },
        ) {
            // The reply's layout is not documented, so anything before the data is passed over.
            Ok(Some(reply)) if reply.len() >= bytes.len() => {
                self.record.readable = true;
                Ok(Some(reply.ends_with(bytes)))
            }
            Ok(_) => Ok(self.record.readable.then_some(false)),
            // The command is not in the vendor's document, so silence may be firmware rather than an outage.
            Err(Fault::Silent { .. }) if !self.record.readable => {
                requests.ask(port, &Command::State)?;
                self.deaf = true;
                Ok(None)
            }
            Err(fault) => Err(fault),
        }
    }

    fn compare(
        &mut self,
        transfer: PictureTransfer,
        file: &[u8],
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<UploadProgress, Fault> {
        let PictureTransfer {
            digest,
            index,
            offset,
            ..
        } = transfer;
        match self.holds(index, offset, chunk(file, offset), requests, port)? {
            Some(true) => self.chunk_done(transfer, file),
            None if self.index_of(digest) == Some(index) => drop(self.verified.insert(index)),
            _ => {
                self.transfer = Some(PictureTransfer {
                    offset: 0,
                    writing: true,
                    ..transfer
                })
            }
        }
        Ok(UploadProgress::Working)
    }

    fn write(
        &mut self,
        transfer: PictureTransfer,
        file: &[u8],
        screen: &mut ScreenControl,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<UploadProgress, Fault> {
        let PictureTransfer { index, offset, .. } = transfer;
        if offset == 0 {
            self.record.pictures.remove(&index);
            self.begin_writing(screen, requests, port)?;
        }
        let accepted = requests.send(
            port,
            &Command::WritePicture {
                index,
                offset,
                bytes: chunk(file, offset).to_vec(),
            },
        );
        self.has_stray_write |= requests.retry.had_failure();
        if !accepted? {
            return Ok(UploadProgress::Refused);
        }
        self.chunk_done(transfer, file);
        if self.transfer.is_none() && !self.record.readable {
            self.holds(index, 0, &file[..1], requests, port)?;
        }
        Ok(UploadProgress::Working)
    }

    fn chunk_done(&mut self, transfer: PictureTransfer, file: &[u8]) {
        if transfer.offset + CHUNK_SIZE < file.len() {
            self.transfer = Some(PictureTransfer {
                offset: transfer.offset + CHUNK_SIZE,
                ..transfer
            });
        } else {
            self.record
                .pictures
                .insert(transfer.index, hex(transfer.digest));
            self.verified.insert(transfer.index);
        }
    }
}

fn chunk(file: &[u8], offset: usize) -> &[u8] {
    &file[offset..file.len().min(offset + CHUNK_SIZE)]
}
