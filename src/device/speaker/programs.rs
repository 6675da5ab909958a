//! The host's programs that play sound and make speech, as site.toml names them.
//!
//! Each takes its data on its standard input, so nothing that a script chooses is an argument.

use std::path::Path;

use crate::base::spelling;
use crate::base::value::{FieldError, Fields, Value};

/// The players that we know: each one's name, its Debian package, and the arguments with which it
/// plays a WAV file from its standard input. The first is the default.
const PLAYERS: [(&str, &str, &[&str]); 6] = [
    ("aplay", "alsa-utils", &["-q"]),
    ("paplay", "pulseaudio-utils", &[]),
    ("pw-play", "pipewire-bin", &["-"]),
    ("play", "sox", &["-q", "-t", "wav", "-"]),
    ("mpv", "mpv", &["--really-quiet", "--no-video", "-"]),
    (
        "ffplay",
        "ffmpeg",
        &["-nodisp", "-autoexit", "-loglevel", "error", "-"],
    ),
];
const SPEECH_PACKAGES: [(&str, &str); 2] = [
    ("espeak-ng", "espeak-ng"),
    ("piper", "piper-tts, from PyPI"),
];

/// A program with its arguments.
#[derive(Clone, Debug, PartialEq)]
pub struct Program {
    /// A name to look for in `PATH`, or a path.
    pub path: String,
    pub arguments: Vec<String>,
}

impl Program {
    fn new(path: &str, arguments: &[&str]) -> Self {
        Self {
            path: path.to_owned(),
            arguments: arguments.iter().copied().map(str::to_owned).collect(),
        }
    }

    /// Reads a list, which is a program and exactly its arguments.
    fn read_list(words: &[Value]) -> Result<Self, String> {
        let words: Vec<&str> = words.iter().map(Value::text).collect::<Result<_, _>>()?;
        let (path, arguments) = words.split_first().ok_or("the list has no program")?;
        Ok(Self::new(path, arguments))
    }

    pub fn default_player() -> Self {
        let (name, _, arguments) = PLAYERS[0];
        Self::new(name, arguments)
    }

    /// Reads the setting `player`.
    pub fn read_player(value: &Value) -> Result<Self, String> {
        if let Value::List(words) = value {
            return Self::read_list(words);
        }
        let path = value.text()?;
        match PLAYERS.iter().find(|(name, ..)| *name == name_of(path)) {
            Some((_, _, arguments)) => Ok(Self::new(path, arguments)),
            None => Err(unknown("player", path, &PLAYERS.map(|(name, ..)| name))),
        }
    }

    /// Reads the settings `speech` and `voice`. The default voice speaks `language`, such as
    /// "pt-br".
    pub fn read_speech(fields: Fields, language: &str) -> Result<Self, FieldError> {
        let voice = fields.get("voice", Value::text)?;
        let default = Value::from("espeak-ng");
        let wrong = |cause| FieldError::new("speech", cause);
        let path = match fields.get("speech", Ok)?.unwrap_or(&default) {
            Value::List(_) if voice.is_some() => {
                return Err(FieldError::new(
                    "voice",
                    "put it among the arguments in speech",
                ));
            }
            Value::List(words) => return Self::read_list(words).map_err(wrong),
            value => value.text().map_err(wrong)?,
        };
        match (name_of(path), voice) {
            ("espeak-ng", voice) => {
                let voice = voice.unwrap_or(language);
                Ok(Self::new(
                    path,
                    &["--stdin", "--stdout", "-b", "1", "-v", voice],
                ))
            }
            ("piper", Some(model)) => {
                Ok(Self::new(path, &["--model", model, "--output_file", "-"]))
            }
            ("piper", None) => Err(wrong(
                "piper needs voice, which is the path of a model's .onnx file".into(),
            )),
            _ => Err(wrong(unknown(
                "speech program",
                path,
                &SPEECH_PACKAGES.map(|(name, _)| name),
            ))),
        }
    }

    /// Returns the message for a program that is not on the host.
    pub fn describe_missing(&self) -> String {
        let mut packages = PLAYERS
            .iter()
            .map(|(name, package, _)| (*name, *package))
            .chain(SPEECH_PACKAGES);
        let remedy = match packages.find(|(name, _)| *name == name_of(&self.path)) {
            Some((_, package)) => format!("install the package {package}"),
            None => "install it, or correct its path in site.toml".into(),
        };
        format!("the program {} is missing; {remedy}", self.path)
    }
}

/// Returns a program's name without its folder and without an ending such as `.exe`.
fn name_of(path: &str) -> &str {
    let name = Path::new(path).file_stem();
    name.and_then(|name| name.to_str()).unwrap_or_default()
}

fn unknown(kind: &str, given: &str, known: &[&str]) -> String {
    let unknown = spelling::unknown(kind, given, known.iter().copied());
    format!("{unknown} (another program, or one with arguments, is given as a list)")
}

/// Returns what a speech program is given for `text`. Both programs read phonemes between `[[` and
/// `]]`, and espeak-ng takes commands that start with a control character, so neither is left.
pub fn speech_input(text: &str) -> String {
    let plain = |character: char| match character {
        '[' => '(',
        ']' => ')',
        _ if character.is_control() => ' ',
        _ => character,
    };
    text.chars().map(plain).chain(['\n']).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_program_is_named_with_its_package() {
        let missing = |value: Value| Program::read_player(&value).unwrap().describe_missing();
        assert_eq!(
            missing("aplay".into()),
            "the program aplay is missing; install the package alsa-utils"
        );
        assert!(missing(Value::List(vec!["/opt/mpv".into(), "-".into()])).ends_with("package mpv"));
        assert!(Program::read_player(&"aplay -D hw:1".into()).is_err());
    }

    #[test]
    fn speech_has_no_commands_and_no_phonemes() {
        assert_eq!(speech_input("a\x0150S\n[[h@loU]] ü"), "a 50S ((h@loU)) ü\n");
    }
}
