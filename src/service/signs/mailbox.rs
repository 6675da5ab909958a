//! What the engine's thread and one sign's task share.

use std::collections::VecDeque;

use crate::driver::{Desired, NativeCall};

/// The most native calls that may wait for one sign.
const MAX_CALLS: usize = 4096;

/// The contents of a [`Mailbox`].
#[derive(Default)]
pub struct Mail {
    /// The newest desired state. Only one is kept, so that a slow link builds no backlog.
    pub desired: Option<Desired>,
    /// The native calls that the task has not taken yet, each with its id.
    pub calls: VecDeque<(u64, NativeCall)>,
    /// How many calls the task has taken that still wait in its session.
    pub calls_in_session: usize,
    /// The task is to hand the sign back and end.
    pub stop: bool,
    pub replies_since_stop: u64,
    /// The task has ended, and has let go of its link.
    pub has_ended: bool,
}

pub type Mailbox = crate::service::mailbox::Mailbox<Mail>;

impl Mailbox {
    /// Queues a native call. Returns false, and drops the call, if too many are waiting.
    pub fn post_call(&self, id: u64, call: NativeCall) -> bool {
        self.peek(|mail| {
            let has_room = mail.calls.len() + mail.calls_in_session < MAX_CALLS;
            if has_room {
                mail.calls.push_back((id, call));
            }
            has_room
        })
    }

    /// Notes that the sign has answered a request.
    pub fn note_reply(&self) {
        self.peek(|mail| {
            if mail.stop {
                mail.replies_since_stop += 1;
            }
        });
    }
}
