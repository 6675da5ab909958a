//! What a handler can wait for. It yields one of these, and the engine resumes it afterwards.

use std::time::Duration;

use crate::device::Job;
use crate::store::RecordQuery;

pub enum Wait {
    Sleep(Duration),
    Fetch(Fetch),
    Records(RecordQuery),
    /// A question for the device with this name.
    Device(String, Box<Job>),
}

impl mlua::UserData for Wait {}

/// An HTTP request that a script makes.
pub struct Fetch {
    pub url: String,
    /// A request with a body is a POST, and one without is a GET.
    pub body: Option<Vec<u8>>,
    pub headers: Vec<(String, String)>,
    pub timeout: Duration,
    /// The content of the request's `ca_file`.
    pub authority: Option<Vec<u8>>,
    /// The largest reply that the script accepts.
    pub max_bytes: u32,
}
