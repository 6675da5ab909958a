//! A speaker under `run`. Each sound has a thread, which makes it and hands it to the host's player
//! or to the open pages.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, TryRecvError, channel};
use std::thread;
use std::time::Duration;

use super::page_sound::PageSound;
use super::program::{self, Run};
use super::thread::DeviceContext;
use super::wire::trace_line;
use crate::device::speaker::{Audio, Player, Program, Sound, SpeakerConfig, speech_input};
use crate::site::Folder;

/// A speech program has this long to load its model, and then as long as its words take to say.
const SPEECH_TIMEOUT: Duration = Duration::from_secs(20);
/// A player has hung if it takes this much longer than its sound.
const PLAYER_GRACE: Duration = Duration::from_secs(10);

/// All that is needed to make a sound heard.
pub struct SoundSystem {
    pub config: SpeakerConfig,
    /// The site's folder, in which the programs run.
    pub folder: Folder,
    pub page: PageSound,
    pub context: DeviceContext,
    pub traces_wire: bool,
}

/// The part of the work in which a sound has failed.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    File,
    Speech,
    Output,
}

type Outcome = Result<(), (Stage, String)>;

impl SoundSystem {
    /// Plays `sound` to its end, unless the sender of `cut` is dropped first.
    fn play(&self, sound: &Sound, cut: &Receiver<()>) -> Outcome {
        let is_cut_off = |wait| cut.recv_timeout(wait) != Err(RecvTimeoutError::Timeout);
        let run = |program: &Program, input: Vec<u8>, timeout| {
            if self.traces_wire {
                let Program { path, arguments } = program;
                let line = format!("> {} bytes to {path} {}", input.len(), arguments.join(" "));
                trace_line(&self.context, line);
            }
            let run = Run {
                program,
                folder: &self.folder.root(),
                timeout,
                is_cut_off: &is_cut_off,
            };
            run.with_input(input)
        };
        let speech = &self.config.speech;
        let audio = match sound {
            Sound::Tone(tone) => tone.audio(),
            Sound::File(file) => Audio::decode(file.content.clone())
                .map_err(|cause| (Stage::File, format!("{}: {cause}", file.path)))?,
            Sound::Speech(text) => run(
                speech,
                speech_input(text).into(),
                SPEECH_TIMEOUT + sound.estimated_length(),
            )
            .and_then(|wav| {
                Audio::decode(wav.into()).map_err(|_| format!("{} has given no sound", speech.path))
            })
            .map_err(|cause| (Stage::Speech, cause))?,
        };
        let played = match &self.config.player {
            _ if is_cut_off(Duration::ZERO) => Ok(()),
            Some(player) => run(player, audio.to_wav(), audio.length() + PLAYER_GRACE).map(drop),
            None => self.page.play(&audio, &self.context.inputs, &is_cut_off),
        };
        played.map_err(|cause| (Stage::Output, cause))
    }
}

/// The thread of the sound that is playing.
struct Playing {
    /// Dropping this cuts the sound off.
    cut: Sender<()>,
    outcome: Receiver<Outcome>,
}

pub struct HostPlayer {
    system: Arc<SoundSystem>,
    playing: Option<Playing>,
    needs_speech: bool,
    /// The message for a program that is needed and is not on the host.
    missing: Option<String>,
    /// How speech or the output has failed, until it works again.
    failure: Option<(Stage, String)>,
    has_played: bool,
}

impl HostPlayer {
    pub fn new(system: SoundSystem) -> Self {
        Self {
            needs_speech: system.config.needs_speech,
            system: Arc::new(system),
            playing: None,
            missing: None,
            failure: None,
            has_played: false,
        }
    }

    fn start(&self, sound: Sound) -> std::io::Result<Playing> {
        let (cut, cut_receiver) = channel();
        let (sender, outcome) = channel();
        let system = self.system.clone();
        thread::Builder::new().spawn(move || {
            _ = sender.send(system.play(&sound, &cut_receiver));
            system.context.mailbox.post(|mail| mail.has_news = true);
        })?;
        Ok(Playing { cut, outcome })
    }

    fn note_outcome(&mut self, outcome: &Outcome, is_speech: bool) {
        self.needs_speech |= is_speech;
        self.check();
        match outcome {
            Ok(()) => {
                self.has_played = true;
                self.failure
                    .take_if(|(stage, _)| is_speech || *stage == Stage::Output);
            }
            // A missing program is its own trouble, which ends as soon as it is installed.
            Err((stage, message))
                if *stage == Stage::File || Some(message) == self.missing.as_ref() => {}
            Err(failure) => self.failure = Some(failure.clone()),
        }
    }
}

impl Player for HostPlayer {
    fn play(&mut self, sound: &Sound, _: Duration) -> Option<Result<(), String>> {
        let Some(playing) = &self.playing else {
            let started = self
                .start(sound.clone())
                .map(|playing| self.playing = Some(playing));
            return started
                .err()
                .map(|error| Err(format!("cannot start a thread: {error}")));
        };
        let outcome = match playing.outcome.try_recv() {
            Ok(outcome) => outcome,
            Err(TryRecvError::Empty) => return None,
            Err(TryRecvError::Disconnected) => Err((Stage::File, "its thread has crashed".into())),
        };
        self.playing = None;
        self.note_outcome(&outcome, matches!(sound, Sound::Speech(_)));
        Some(outcome.map_err(|(_, message)| message))
    }

    fn stop(&mut self) {
        if let Some(Playing { cut, outcome }) = self.playing.take() {
            drop(cut);
            _ = outcome.recv();
        }
    }

    fn check(&mut self) {
        let SoundSystem { config, folder, .. } = &*self.system;
        let mut needed = config
            .player
            .iter()
            .chain(self.needs_speech.then_some(&config.speech));
        let missing = needed.find(|program| !program::exists(program, &folder.root()));
        self.missing = missing.map(Program::describe_missing);
    }

    fn trouble(&self) -> Option<String> {
        let failure = self.failure.as_ref().map(|(_, message)| message);
        self.missing.as_ref().or(failure).cloned()
    }

    fn has_played(&self) -> bool {
        self.has_played
    }
}
