//! Stores a plan in the card's flash with as few writes as possible.
//!
//! Pictures are read back before they are trusted or replaced. The list cannot be read back, so a
//! record of it is kept across restarts.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::command::{CHUNK_SIZE, Command, FIRST_PICTURE};
use super::item::Item;
use super::plan::FlashPlan;
use super::requests::Requests;
use super::screen::ScreenControl;
use super::state::Capacity;
use crate::driver::kit::flash_uploader::{digest, hex};
use crate::driver::{Fault, Port};

/// What is known of the card's flash across restarts. The field names are the keys of the stored
/// record, which docs/cl3000.md describes.
#[derive(Default, Serialize, Deserialize)]
struct FlashRecord {
    /// The engine wrote the card's list, and so may empty it. A list that the card came with stays
    /// until there is something to store.
    owned: bool,
    /// The card has given a picture back. If it refuses to give another, it does not have that one.
    readable: bool,
    /// The digest of the list. It is `None` from the first write of an upload until the last.
    list: Option<String>,
    /// The digest of each picture file, by its index.
    pictures: BTreeMap<u16, String>,
}

/// How far an upload has got.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum UploadProgress {
    Stored,
    Working,
    Refused,
}

/// The plan to store, and a plan whose pictures should stay in the card if there is room.
#[derive(Clone, Copy)]
pub struct Plans<'a> {
    pub wanted: &'a FlashPlan,
    pub kept: &'a FlashPlan,
}

impl<'a> Plans<'a> {
    pub fn only(plan: &'a FlashPlan) -> Self {
        Self {
            wanted: plan,
            kept: plan,
        }
    }
}

/// A picture file that is being compared with the card's, or written, a chunk at a time.
#[derive(Clone, Copy)]
struct PictureTransfer {
    digest: u64,
    index: u16,
    /// Where the next chunk starts.
    offset: usize,
    is_writing: bool,
}

impl PictureTransfer {
    /// Returns the next chunk of `file`.
    fn chunk(self, file: &[u8]) -> &[u8] {
        &file[self.offset..file.len().min(self.offset + CHUNK_SIZE)]
    }
}

/// Knows what the card's flash holds, and writes what it lacks.
pub struct FlashWriter {
    record: FlashRecord,
    /// The indices of the pictures that have been read back or written since the last outage.
    verified: BTreeSet<u16>,
    transfer: Option<PictureTransfer>,
    /// The card does not answer requests to read a picture.
    ignores_reads: bool,
    /// A write to a picture got no reply, so it may still arrive and undo a later one.
    pub has_late_write: bool,
}

impl FlashWriter {
    pub fn new(record: Option<&str>) -> Self {
        Self {
            record: record
                .and_then(|text| toml::from_str(text).ok())
                .unwrap_or_default(),
            verified: BTreeSet::new(),
            transfer: None,
            ignores_reads: false,
            has_late_write: false,
        }
    }

    /// Marks every picture to be read back before it is trusted again.
    pub fn forget_verified(&mut self) {
        self.verified.clear();
        self.transfer = None;
    }

    /// Returns whether an upload has begun and not ended. The list may then name pictures that have
    /// been overwritten.
    pub fn is_mid_upload(&self) -> bool {
        self.record.owned && self.record.list.is_none()
    }

    /// Returns whether the engine wrote the card's list.
    pub fn owns_list(&self) -> bool {
        self.record.owned
    }

    /// Takes out of the record whatever a native call's `command` is about to overwrite.
    pub fn prepare_for_native(&mut self, command: &Command, port: &mut dyn Port) {
        match command {
            Command::WritePicture {
                index, offset: 0, ..
            }
            | Command::WriteText { index, .. } => {
                self.record.pictures.remove(index);
            }
            Command::List { first: true, .. } => {
                self.record.list = None;
                self.record.owned = false;
            }
            _ => return,
        }
        self.save_record(port);
    }

    fn save_record(&self, port: &mut dyn Port) {
        if let Ok(text) = toml::to_string(&self.record) {
            port.remember(&text);
        }
    }

    /// Returns the index at which the record has the picture with this digest.
    fn recorded_index(&self, digest: u64) -> Option<u16> {
        let wanted = hex(digest);
        let (index, _) = self
            .record
            .pictures
            .iter()
            .find(|(_, held)| **held == wanted)?;
        Some(*index)
    }

    /// Does the next piece of an upload. It compares or writes one chunk of a picture, or writes
    /// the list once all the pictures are there.
    pub fn advance(
        &mut self,
        plans: Plans,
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
        for (digest, item) in &plans.wanted.items {
            if let Some(picture) = self.recorded_index(*digest)
                && self.verified.contains(&picture)
            {
                items.push(Item { picture, ..*item });
                continue;
            }
            let file = &plans.wanted.files[digest];
            return match self.take_transfer(*digest, indices, plans) {
                Some(transfer) if transfer.is_writing => {
                    self.write_chunk(transfer, file, screen, requests, port)
                }
                Some(transfer) => self.compare_chunk(transfer, file, requests, port),
                None => Ok(UploadProgress::Refused),
            };
        }
        // A list that the card came with stays until the site has slides of its own.
        if items.is_empty() && !self.record.owned && !plans.wanted.lacks_timed_slides {
            return Ok(UploadProgress::Stored);
        }
        self.write_list(&items, screen, requests, port)
    }

    /// Takes the transfer of the picture with this digest out of `self`, or starts one. Returns
    /// `None` if the card has no index free.
    fn take_transfer(
        &mut self,
        digest: u64,
        indices: Range<u16>,
        plans: Plans,
    ) -> Option<PictureTransfer> {
        if let Some(transfer) = self.transfer.take()
            && transfer.digest == digest
        {
            return Some(transfer);
        }
        let recorded = self.recorded_index(digest);
        let index = recorded
            .or_else(|| self.free_index(indices.clone(), &[plans.wanted, plans.kept]))
            .or_else(|| self.free_index(indices, &[plans.wanted]))?;
        // Unless the index is known to hold another picture, it may hold this one already.
        let is_writing = recorded.is_none() && self.record.pictures.contains_key(&index);
        Some(PictureTransfer {
            digest,
            index,
            offset: 0,
            is_writing,
        })
    }

    /// Returns the first of `indices` that holds no picture of `plans`.
    fn free_index(&self, mut indices: Range<u16>, plans: &[&FlashPlan]) -> Option<u16> {
        let needed: BTreeSet<String> = plans
            .iter()
            .flat_map(|plan| plan.files.keys())
            .map(|digest| hex(*digest))
            .collect();
        indices.find(|index| {
            self.record
                .pictures
                .get(index)
                .is_none_or(|held| !needed.contains(held))
        })
    }

    /// Writes the list, unless the card has it already.
    fn write_list(
        &mut self,
        items: &[Item],
        screen: &mut ScreenControl,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<UploadProgress, Fault> {
        let bytes: Vec<u8> = items.iter().flat_map(Item::encode).collect();
        let list = Some(hex(digest(&bytes)));
        if self.record.list == list {
            return Ok(UploadProgress::Stored);
        }
        self.begin_writing(screen, requests, port)?;
        if !requests.send_all(Command::list(items), port)? {
            return Ok(UploadProgress::Refused);
        }
        port.note_flash_write();
        self.record.list = list;
        self.save_record(port);
        Ok(UploadProgress::Stored)
    }

    /// Records that the list is unknown, in case the upload is cut short, and pauses the programme.
    fn begin_writing(
        &mut self,
        screen: &mut ScreenControl,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        self.record.list = None;
        self.record.owned = true;
        self.save_record(port);
        screen.pause(requests, port)
    }

    /// Reads part of a picture back. Returns whether it equals `bytes`, or `None` if the card
    /// cannot read pictures back.
    fn card_has(
        &mut self,
        index: u16,
        offset: usize,
        bytes: &[u8],
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<Option<bool>, Fault> {
        if self.ignores_reads {
            return Ok(None);
        }
        let length = bytes.len();
        match requests.ask(
            &Command::ReadPicture {
                index,
                offset,
                length,
            },
            port,
        ) {
            // A reply may have more bytes after those that were asked for.
            Ok(Some(reply)) if reply.len() >= length => {
                self.record.readable = true;
                Ok(Some(reply.starts_with(bytes)))
            }
            Ok(_) if self.record.readable => Ok(Some(false)),
            Ok(_) => Ok(None),
            // The command is not in the vendor's document, so some firmware may ignore it. If the
            // card answers another command, the silence was not an outage.
            Err(Fault::Silent { .. }) if !self.record.readable => {
                requests.ask(&Command::State, port)?;
                self.ignores_reads = true;
                Ok(None)
            }
            Err(fault) => Err(fault),
        }
    }

    /// Compares one chunk with the card's. If they differ, the picture is written from its start.
    fn compare_chunk(
        &mut self,
        transfer: PictureTransfer,
        file: &[u8],
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<UploadProgress, Fault> {
        let index = transfer.index;
        match self.card_has(index, transfer.offset, transfer.chunk(file), requests, port)? {
            Some(true) => self.finish_chunk(transfer, file),
            // If the card cannot be asked, the record is believed.
            None if self.recorded_index(transfer.digest) == Some(index) => {
                self.verified.insert(index);
            }
            Some(false) | None => {
                self.transfer = Some(PictureTransfer {
                    offset: 0,
                    is_writing: true,
                    ..transfer
                });
            }
        }
        Ok(UploadProgress::Working)
    }

    fn write_chunk(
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
        let bytes = transfer.chunk(file).to_vec();
        let outcome = requests.send(
            &Command::WritePicture {
                index,
                offset,
                bytes,
            },
            port,
        );
        self.has_late_write |= requests.retry.had_failure();
        if !outcome? {
            return Ok(UploadProgress::Refused);
        }
        self.finish_chunk(transfer, file);
        // The card is now known to have this picture, so reading it shows whether it can be read.
        if self.transfer.is_none() && !self.record.readable {
            self.card_has(index, 0, &file[..1], requests, port)?;
        }
        Ok(UploadProgress::Working)
    }

    /// Moves on to the next chunk, or records the picture if that was its last.
    fn finish_chunk(&mut self, transfer: PictureTransfer, file: &[u8]) {
        let offset = transfer.offset + CHUNK_SIZE;
        if offset < file.len() {
            self.transfer = Some(PictureTransfer { offset, ..transfer });
        } else {
            self.record
                .pictures
                .insert(transfer.index, hex(transfer.digest));
            self.verified.insert(transfer.index);
        }
    }
}
