//! Remembers what the broker has been told of the site's signs. A sign then keeps its id, and one
//! that is taken out of site.toml is withdrawn, even if the engine was stopped in between.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::base::problem::{Problem, ProblemKind};
use crate::service::signs::record::RecordFile;
use crate::site::Mqtt;

/// The file lies among the signs' records. No sign's name has a dot.
const RECORD_NAME: &str = "mqtt.announced";

#[derive(Default, PartialEq, Deserialize, Serialize)]
pub struct Announcement {
    /// The topics on which the broker retains a message about a sign.
    pub topics: BTreeSet<String>,
    /// Each sign's id in Home Assistant, by the sign's name.
    pub ids: BTreeMap<String, String>,
}

pub struct AnnouncedSigns {
    pub last: Announcement,
    file: RecordFile,
}

impl AnnouncedSigns {
    /// Reads what was last announced under this site's prefix. A record for another prefix is
    /// ignored, since the folder may be a copy of a site that still runs.
    pub fn load(state_folder: &Path, settings: &Mqtt) -> Self {
        let identity = format!("signs under {:?}", settings.prefix);
        let file = RecordFile::new(state_folder, RECORD_NAME, &identity);
        let last = file.load().and_then(|text| toml::from_str(&text).ok());
        Self {
            last: last.unwrap_or_default(),
            file,
        }
    }

    /// Takes a new announcement, and saves it if it differs.
    pub fn replace(&mut self, announcement: Announcement) -> Result<(), Problem> {
        if self.last == announcement {
            return Ok(());
        }
        self.last = announcement;
        let text = toml::to_string(&self.last).map_err(io::Error::other);
        text.and_then(|text| self.file.save(&text))
            .map_err(|error| {
                let message = format!("cannot write {}: {error}", self.file.path().display());
                super::problem(ProblemKind::Storage, message)
            })
    }
}
