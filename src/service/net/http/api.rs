//! What the HTTP server can ask of the engine's thread, and how that thread answers.

use std::fmt::Display;

use axum::body::Bytes;
use serde_json::json;
use tokio::sync::oneshot;

use super::Reply;
use super::reports::StatusWindow;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling;
use crate::base::value::Value;
use crate::device::DeviceEmulator;
use crate::draw::Export;
use crate::engine::{SignCommand, asks_to_keep};
use crate::schedule::{Moment, TimeZone};
use crate::script::Choices;
use crate::service::Service;
use crate::service::status::SignStatus;
use crate::service::views::ViewReceiver;
use crate::site::Site;
use crate::store::SavedState;

/// An HTTP request that has passed every check and has been routed.
pub struct EngineRequest {
    pub(super) purpose: Purpose,
    /// The key under which state.db keeps the reply, if the request has an Idempotency-Key. It
    /// has the form `POST /api/events/next KEY`, with the path percent-decoded. A role's name
    /// goes before that.
    pub(super) reply_key: Option<String>,
    /// Who has asked for what, for the log. A request that only reads has none.
    pub(super) change: Option<String>,
}

/// What a request asks for. A `body` is JSON that has yet to be parsed.
pub enum Purpose {
    Emit {
        event: String,
        body: Bytes,
    },
    /// Emits an event whose data is a file's name and its content.
    Upload {
        event: String,
        name: String,
        content: Bytes,
    },
    Operation(Operation),
}

impl From<Operation> for Purpose {
    fn from(operation: Operation) -> Self {
        Self::Operation(operation)
    }
}

/// What the engine can do and answer at once.
pub enum Operation {
    /// Does nothing, which shows that the engine answers.
    Ping,
    /// Writes proof of play to disk, so that it can be read from there. Sends back the site's time
    /// zone.
    SavePlays(oneshot::Sender<TimeZone>),
    /// Sends back the settings and the store as the engine has them, for a simulation to start
    /// from.
    CopySite(oneshot::Sender<(Site, SavedState)>),
    Metrics,
    Status(StatusWindow),
    /// Sends back the way to follow what a visitor sees of a page.
    OpenView {
        page: String,
        choices: Choices,
        sender: oneshot::Sender<ViewReceiver>,
    },
    Signs,
    Sign {
        sign: String,
    },
    SignPicture {
        sign: String,
    },
    Command {
        sign: String,
        command: SignCommand,
        body: Bytes,
    },
    Devices,
    /// Returns the last ticket of an emulated printer.
    Ticket {
        device: String,
    },
    /// Returns the sound that a speaker offers to open pages.
    Sound {
        device: String,
    },
    CommandEmulator {
        device: String,
        body: Bytes,
    },
    ReadValue {
        key: String,
    },
    WriteValue {
        key: String,
        body: Bytes,
    },
    DeleteValue {
        key: String,
    },
}

impl Operation {
    /// Returns whether the operation's effect is meant to outlast a restart.
    fn is_durable(&self) -> bool {
        match self {
            Self::Command { body, .. } => optional_json(body).is_ok_and(|data| asks_to_keep(&data)),
            _ => matches!(self, Self::WriteValue { .. } | Self::DeleteValue { .. }),
        }
    }
}

fn bad_request(message: impl Display) -> Problem {
    Problem::unplaced(ProblemKind::BadRequest, message.to_string())
}

fn not_found(message: String) -> Problem {
    Problem::unplaced(ProblemKind::NotFound, message)
}

/// Parses a body that may be empty, which stands for `nil`.
fn optional_json(body: &[u8]) -> Result<Value, Problem> {
    if body.is_empty() {
        return Ok(Value::Nil);
    }
    Value::parse_json(body)
        .map_err(|cause| bad_request(format!("{cause}; text needs double quotes")))
}

/// Reads a body that names one command, and gives its argument.
fn only_entry(body: Value) -> Result<(String, Value), Problem> {
    if let Value::Map(mut entries) = body
        && let Some(entry) = entries.pop_first()
        && entries.is_empty()
    {
        return Ok(entry);
    }
    Err(bad_request(
        "expected one command, such as {\"frame\": \"12\"}",
    ))
}

impl Service {
    /// Answers a request. Its changes and its reply are on disk before `client` gets the reply.
    pub(in crate::service) fn answer(
        &mut self,
        request: EngineRequest,
        client: oneshot::Sender<Reply>,
        now: Moment,
    ) {
        let EngineRequest {
            purpose,
            reply_key,
            change,
        } = request;
        let change = change.map(|change| LogEntry::Info(Place::part("http"), change));
        let is_durable = match &purpose {
            Purpose::Emit { .. } | Purpose::Upload { .. } => true,
            Purpose::Operation(operation) => operation.is_durable(),
        };
        let finished_key = reply_key
            .as_deref()
            .filter(|key| !self.is_event_waiting(key));
        let outcome = match (
            finished_key.and_then(|key| self.database.reply(key)),
            purpose,
        ) {
            (Some(body), _) => Ok(Reply::from_stored(body)),
            (None, Purpose::Emit { event, body }) => match optional_json(&body) {
                Ok(data) => {
                    self.log_change(change, now);
                    return self.emit(event, data, reply_key, client, now);
                }
                Err(problem) => Err(problem),
            },
            (
                None,
                Purpose::Upload {
                    event,
                    name,
                    content,
                },
            ) => {
                let file = [
                    ("name", Value::Text(name)),
                    ("content", Value::Bytes(content.into())),
                ];
                self.log_change(change, now);
                return self.emit(event, Value::map(file), reply_key, client, now);
            }
            (None, Purpose::Operation(operation)) => {
                self.perform(operation, now).inspect(|reply| {
                    self.log_change(change, now);
                    if let Some(key) = reply_key {
                        self.database.queue_reply(key, reply.stored_form());
                    }
                })
            }
        };
        let saved = self.save(now);
        _ = client.send(self.final_reply(outcome, if is_durable { &saved } else { &Ok(()) }));
    }

    fn log_change(&mut self, change: Option<LogEntry>, now: Moment) {
        if let Some(entry) = change {
            self.log_throttled(entry, now);
        }
    }

    /// Returns the reply for an `outcome` whose effects were `saved`, or were not.
    pub(super) fn final_reply(
        &self,
        outcome: Result<Reply, Problem>,
        saved: &Result<(), Problem>,
    ) -> Reply {
        self.without_secrets(match (outcome, saved) {
            (Ok(_), Err(problem)) => Reply::from(Problem::unplaced(
                problem.kind,
                format!("it was done, but a restart would lose it: {problem}"),
            )),
            (Ok(reply), Ok(())) => reply,
            (Err(problem), _) => Reply::from(problem),
        })
    }

    pub(super) fn without_secrets(&self, mut reply: Reply) -> Reply {
        if !reply.status.is_success() {
            reply.body = self
                .mask_secrets(&String::from_utf8_lossy(&reply.body))
                .into();
        }
        reply
    }

    /// Performs an operation. An `Err` means that nothing took effect, so a retry may run it again.
    fn perform(&mut self, operation: Operation, now: Moment) -> Result<Reply, Problem> {
        let done = || Reply::json(&json!({ "ok": true }));
        Ok(match operation {
            Operation::Ping => done(),
            Operation::SavePlays(sender) => {
                self.save_plays(now);
                _ = sender.send(self.engine.timezone());
                done()
            }
            Operation::CopySite(sender) => {
                _ = sender.send((self.engine.site().clone(), self.engine.copy_of_store()));
                done()
            }
            Operation::Metrics => Reply::ok("text/plain; version=0.0.4", self.metrics(now)),
            Operation::Status(window) => Reply::json(&self.status_json(&window, now)),
            Operation::OpenView {
                page,
                choices,
                sender,
            } => {
                self.engine.page(&page)?;
                let view = self.views.open(page, choices);
                let warn =
                    |problem: &Problem| self.log_throttled(LogEntry::Warning(problem.clone()), now);
                _ = sender.send(view.inspect_err(warn)?);
                done()
            }
            Operation::Signs => {
                let signs = self.status.signs.values();
                Reply::json(&signs.map(|sign| self.sign_json(sign)).collect())
            }
            Operation::Sign { sign } => Reply::json(&self.sign_json(self.find_sign(&sign)?)),
            Operation::SignPicture { sign } => {
                let frame = self.sign_picture(self.find_sign(&sign)?);
                Reply::ok("image/png", Export::PLAIN.png(&frame).map_err(bad_request)?)
            }
            Operation::Command {
                sign,
                command,
                body,
            } => {
                self.find_sign(&sign)?;
                // Whatever else is wrong lies in the body, even the name of a missing image.
                self.engine
                    .command(&sign, command, &optional_json(&body)?, now)
                    .map_err(bad_request)?;
                done()
            }
            Operation::Devices => Reply::json(&self.devices_json()),
            Operation::Ticket { device } => {
                let emulator = self.devices.find(&device)?.emulator.as_ref();
                let ticket = emulator.and_then(DeviceEmulator::last_ticket);
                let ticket = ticket
                    .ok_or_else(|| not_found("no emulator of that name has printed".into()))?;
                Reply::ok(
                    "image/png",
                    Export::PLAIN.png(&ticket.on_paper()).map_err(bad_request)?,
                )
            }
            Operation::Sound { device } => {
                let wav = self.devices.find(&device)?.page_sound.fetch();
                Reply::ok(
                    "audio/wav",
                    wav.ok_or_else(|| not_found("no sound is playing".into()))?,
                )
            }
            Operation::CommandEmulator { device, body } => {
                let device = self.devices.find(&device)?;
                let (command, argument) = only_entry(optional_json(&body)?)?;
                let result = device
                    .command_emulator(&command, &argument)
                    .map_err(bad_request)?;
                Reply::json(&json!({ "ok": true, "result": result.to_json() }))
            }
            Operation::ReadValue { key } => match self.engine.stored(&key) {
                Value::Nil => {
                    return Err(not_found(format!(
                        "the store has no {}",
                        spelling::quoted(&key)
                    )));
                }
                value => Reply::json(&value.to_json()),
            },
            Operation::WriteValue { key, body } => {
                let value = Value::parse_json(&body).map_err(bad_request)?;
                self.engine
                    .set_stored(&key, value, now)
                    .map_err(bad_request)?;
                done()
            }
            Operation::DeleteValue { key } => {
                self.engine
                    .set_stored(&key, Value::Nil, now)
                    .map_err(bad_request)?;
                done()
            }
        })
    }

    fn find_sign(&self, name: &str) -> Result<&SignStatus, Problem> {
        let signs = &self.status.signs;
        signs.get(name).ok_or_else(|| {
            not_found(spelling::unknown(
                "sign",
                name,
                signs.keys().map(String::as_str),
            ))
        })
    }
}
