//! The driver `speaker`, which plays sounds and speech one after another.

mod audio;
mod programs;
mod tones;

use std::time::Duration;

use super::{DeviceDriver, Failure, Progress, Step, Task, Trouble};
use crate::base::value::Value;
use crate::driver::Fault;
use crate::schedule::FOREVER;
pub use audio::{Audio, SoundFile};
pub use programs::{Program, speech_input};
pub use tones::Tone;

/// Speech is estimated to take this long for each character.
const TIME_PER_CHARACTER: Duration = Duration::from_millis(70);

#[derive(Clone)]
pub struct SpeakerConfig {
    /// The program that plays a WAV file from its standard input. With `None`, an open page does.
    pub player: Option<Program>,
    /// The program that turns the text on its standard input into a WAV file on its output.
    pub speech: Program,
    /// site.toml names `speech`, so that program is needed even before anything is said.
    pub needs_speech: bool,
}

#[derive(Clone)]
pub enum Sound {
    Tone(Tone),
    File(SoundFile),
    Speech(String),
}

impl Sound {
    /// Returns the tone's name, the file's path or the words.
    pub fn label(&self) -> &str {
        match self {
            Self::Tone(tone) => tone.name(),
            Self::File(file) => &file.path,
            Self::Speech(text) => text,
        }
    }

    /// Returns about how long the sound lasts, without making it.
    pub fn estimated_length(&self) -> Duration {
        match self {
            Self::Tone(tone) => tone.length(),
            Self::File(file) => file.length,
            Self::Speech(text) => TIME_PER_CHARACTER * text.chars().count() as u32,
        }
    }
}

/// Makes sounds heard, one at a time. Only [`Self::stop`] waits for anything.
pub trait Player: Send {
    /// Starts a sound at the steady time `now`, unless one is playing. Returns how the sound has
    /// ended once it has, after which the next can start.
    fn play(&mut self, sound: &Sound, now: Duration) -> Option<Result<(), String>>;

    /// Cuts off the sound that is playing, and returns once it is silent.
    fn stop(&mut self);

    /// Returns the steady time at which the sound ends, if the player will not tell by itself.
    fn deadline(&self) -> Duration {
        FOREVER
    }

    /// Looks again at whether the player has what it needs.
    fn check(&mut self) {}

    /// Returns why sounds cannot be played now, if they cannot.
    fn trouble(&self) -> Option<String>;

    /// Returns whether a sound has been played to its end.
    fn has_played(&self) -> bool;
}

pub(super) struct Speaker(pub Box<dyn Player>);

impl DeviceDriver for Speaker {
    fn prepare(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    fn work(&mut self, task: &Task, step: &mut Step) -> Result<Progress, Failure> {
        let Task::Play(sound) = task else {
            return Err(Failure::wrong_driver());
        };
        match self.0.play(sound, step.now()) {
            None => Ok(Progress::Pending),
            Some(Ok(())) => Ok(Progress::Done(Value::Bool(true))),
            Some(Err(reason)) => Err(Failure::Refused(reason)),
        }
    }

    fn abandon(&mut self) {
        self.0.stop();
    }

    fn check(&mut self) -> Result<(), Fault> {
        self.0.check();
        Ok(())
    }

    fn deadline(&self) -> Duration {
        self.0.deadline()
    }

    fn trouble(&self) -> Option<Trouble> {
        self.0.trouble().map(Trouble::Error)
    }

    fn is_confirmed(&self) -> bool {
        self.0.has_played()
    }
}
