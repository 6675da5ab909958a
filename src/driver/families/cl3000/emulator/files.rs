//! The picture files in the emulated card's flash, and the commands that write and read them.

use std::collections::BTreeMap;

use super::picture;
use crate::draw::Frame;
use crate::driver::Panel;
use crate::driver::emulate::reader::{ByteReader, RefusalReason, require};

pub const FLASH_SIZE: usize = 2 << 20;
const FLASH_PAGE: usize = 4096;
/// The part of the flash that holds pictures. The rest stands for the fonts and the list.
pub const PICTURE_SPACE: usize = FLASH_SIZE / 4 * 3;

/// Says whether the picture in a slot is playing. Such a picture must not be written.
pub type IsPlaying<'a> = &'a dyn Fn(u16) -> bool;

pub struct PictureFiles {
    panel: Panel,
    by_slot: BTreeMap<u16, Vec<u8>>,
    /// How many files have been written.
    pub writes: u64,
}

impl PictureFiles {
    pub fn new(panel: Panel) -> Self {
        Self {
            panel,
            by_slot: BTreeMap::new(),
            writes: 0,
        }
    }

    pub fn slot_size(&self) -> usize {
        (picture::HEADER_SIZE + picture::size(self.panel.bounds(), self.panel.palette))
            .next_multiple_of(FLASH_PAGE)
    }

    pub fn slots(&self) -> usize {
        (PICTURE_SPACE / self.slot_size()).min(2048)
    }

    /// Returns the pictures in slot `index`, or none if it has no complete file.
    pub fn pictures(&self, index: u16) -> Vec<Frame> {
        self.by_slot
            .get(&index)
            .and_then(|file| picture::file(file, self.panel).ok())
            .unwrap_or_default()
    }

    pub fn read_index(&self, data: &mut ByteReader) -> Result<u16, RefusalReason> {
        let index = data.word()?;
        require(index < self.slots(), "no such picture slot").map(|()| index as u16)
    }

    /// Reads the index, offset and length that the commands `L` and `M` start with.
    fn read_range(&self, data: &mut ByteReader) -> Result<(u16, usize, usize), RefusalReason> {
        let index = self.read_index(data)?;
        let offset = data.long()?;
        let length = data.word()?;
        require(offset % 512 == 0, "the offset is not a multiple of 512")?;
        require(
            length <= 512 && offset.saturating_add(length) <= self.slot_size(),
            "past the chunk or the slot",
        )?;
        Ok((index, offset, length))
    }

    /// Replaces the file in slot `index` with `bytes`, which must start with a header.
    pub fn replace(
        &mut self,
        index: u16,
        bytes: Vec<u8>,
        is_playing: IsPlaying,
    ) -> Result<(), RefusalReason> {
        require(!is_playing(index), "the picture is playing")?;
        picture::header(&bytes, self.panel)?;
        self.by_slot.insert(index, bytes);
        self.writes += 1;
        Ok(())
    }

    /// Carries out the command `L`.
    pub fn write(
        &mut self,
        mut data: ByteReader,
        is_playing: IsPlaying,
    ) -> Result<(), RefusalReason> {
        let (index, offset, length) = self.read_range(&mut data)?;
        require(length > 0 && data.0.len() == length, "a wrong length")?;
        if offset == 0 {
            return self.replace(index, data.0.to_vec(), is_playing);
        }
        require(!is_playing(index), "the picture is playing")?;
        // A chunk may come twice, when its reply was lost.
        let file = self
            .by_slot
            .get_mut(&index)
            .filter(|file| file.len() >= offset)
            .ok_or("a chunk is missing")?;
        file.truncate(offset);
        file.extend(data.0);
        Ok(())
    }

    /// Carries out the command `M`. The vendor's library ends some reads with a length of 0.
    pub fn read(&self, mut data: ByteReader) -> Result<Vec<u8>, RefusalReason> {
        let (index, offset, length) = self.read_range(&mut data)?;
        data.end()?;
        let file = self.by_slot.get(&index).map_or(&[][..], Vec::as_slice);
        let byte = |at| file.get(at).copied().unwrap_or(0xFF);
        Ok((offset..offset + length).map(byte).collect())
    }
}
