//! The queries of records that a page's function makes. The function cannot wait, so it is given
//! the answers that have come, and runs again when more do.

use std::collections::{BTreeMap, BTreeSet};

use crate::store::{Answer, RecordQuery};

#[derive(Default)]
pub struct PageQueries {
    pub answers: BTreeMap<RecordQuery, Answer>,
    /// What the function has asked for in its last run.
    pub asked: BTreeSet<RecordQuery>,
}

impl PageQueries {
    /// The most queries that one page may make.
    pub const MAX: usize = 8;

    /// Notes `query`, and returns its answer if that has come.
    pub(super) fn ask(&mut self, query: &RecordQuery) -> Result<Option<&Answer>, String> {
        self.asked.insert(query.clone());
        if self.asked.len() > Self::MAX {
            return Err(format!(
                "past the limit of {} queries for one page",
                Self::MAX
            ));
        }
        Ok(self.answers.get(query))
    }

    pub fn unanswered(&self) -> impl Iterator<Item = &RecordQuery> {
        self.asked
            .iter()
            .filter(|query| !self.answers.contains_key(query))
    }
}
