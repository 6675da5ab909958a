//! A short hash of a file's content.

use ring::digest::{SHA256, digest};

use crate::base::problem::Problem;

/// Shows whether a file has changed. It is the same on every host and in every version of
/// Signwright. All files that are missing or unreadable have the same fingerprint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fingerprint(Option<[u8; 8]>);

impl Fingerprint {
    /// Returns the fingerprint of what [`super::Folder::read`] returned.
    pub fn of(content: &Result<Vec<u8>, Problem>) -> Self {
        content.as_deref().map_or(Self(None), Self::of_bytes)
    }

    /// Returns the start of the SHA-256 of `bytes`.
    pub fn of_bytes(bytes: &[u8]) -> Self {
        Self(digest(&SHA256, bytes).as_ref().first_chunk().copied())
    }

    /// Returns 16 hexadecimal digits, or `None` for a file that could not be read.
    pub fn to_hex(self) -> Option<String> {
        Some(format!("{:016x}", u64::from_be_bytes(self.0?)))
    }
}
