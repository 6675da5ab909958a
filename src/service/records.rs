//! Answers queries of records on a thread of its own, so that a year's report holds up no sign.

use std::path::PathBuf;
use std::sync::mpsc::{Sender, channel};

use super::Input;
use crate::store::{RecordQuery, query_file};

/// Who has made a query.
pub enum Asker {
    /// The handler that waits for the reply with this id.
    Handler(u64),
    Page,
}

pub struct RecordReader {
    state_folder: PathBuf,
    inputs: Sender<Input>,
    /// The way to the thread, which starts with the first query.
    queries: Option<Sender<(Asker, RecordQuery)>>,
}

impl RecordReader {
    pub fn new(state_folder: PathBuf, inputs: Sender<Input>) -> Self {
        Self {
            state_folder,
            inputs,
            queries: None,
        }
    }

    /// Queues a query. Its answer comes back as an [`Input::Records`].
    pub fn ask(&mut self, asker: Asker, query: RecordQuery) {
        let queries = self.queries.get_or_insert_with(|| {
            let (sender, queries) = channel::<(Asker, RecordQuery)>();
            let (folder, inputs) = (self.state_folder.clone(), self.inputs.clone());
            // If the thread cannot start, the send below fails.
            _ = std::thread::Builder::new()
                .name("records".into())
                .spawn(move || {
                    for (asker, query) in queries {
                        let answer = query_file(&folder, &query);
                        _ = inputs.send(Input::Records {
                            asker,
                            query,
                            answer,
                        });
                    }
                });
            sender
        });
        if let Err(unsent) = queries.send((asker, query)) {
            self.queries = None;
            let (asker, query) = unsent.0;
            let answer = Err("the thread that reads records cannot run".into());
            _ = self.inputs.send(Input::Records {
                asker,
                query,
                answer,
            });
        }
    }
}
