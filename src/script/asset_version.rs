//! What the caches of images, fonts and data files have in common.

use crate::base::problem::Problem;
use crate::site::SitePath;

/// A script may try any number of names, so past this many files the failures are forgotten.
pub(super) const MAX_FILES: usize = 4096;

/// Which version to use of a file that was good once, and is broken now.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum AssetVersion {
    /// A running script carries on with the last version that could be read.
    #[default]
    LastGood,
    /// A script that is loading gets the error. Otherwise it would fail only at the next restart.
    Current,
}

/// A file that has changed, with what is wrong with it now.
pub type ChangedAsset = (SitePath, Option<Problem>);
