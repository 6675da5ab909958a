//! The built-in chime and bell. Each is a sum of sine waves that die away, as a struck bar's are.

use std::f32::consts::TAU;
use std::time::Duration;

use super::Audio;

const SAMPLE_RATE: u32 = 22_050;
/// The loudest sample is this share of the full scale.
const PEAK: f32 = 0.9;
/// A stroke rises for this many seconds, and the whole tone fades for as many. Either would click
/// if it were sudden.
const ATTACK_SECONDS: f32 = 0.004;
const FADE_SECONDS: f32 = 0.15;
/// An electric bell's hammer strikes this often each second, for this many seconds.
const BELL_STROKES_PER_SECOND: f32 = 18.0;
const BELL_SECONDS: f32 = 3.0;

/// One sine wave of a stroke: its frequency in hertz, its level, and the seconds in which it falls
/// to 37%.
type Partial = (f32, f32, f32);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tone {
    /// Two falling notes, E5 and C5, as before an announcement.
    Chime,
    /// An electric school bell.
    Bell,
}

impl Tone {
    pub const ALL: [Self; 2] = [Self::Chime, Self::Bell];

    pub fn name(self) -> &'static str {
        match self {
            Self::Chime => "chime",
            Self::Bell => "bell",
        }
    }

    pub fn length(self) -> Duration {
        Duration::from_millis(match self {
            Self::Chime => 1500,
            Self::Bell => 4000,
        })
    }

    pub fn audio(self) -> Audio {
        let seconds = self.length().as_secs_f32();
        let levels: Vec<f32> = (0..(seconds * SAMPLE_RATE as f32) as u32)
            .map(|index| index as f32 / SAMPLE_RATE as f32)
            .map(|time| self.level_at(time) * ((seconds - time) / FADE_SECONDS).min(1.0))
            .collect();
        let loudest = levels
            .iter()
            .fold(0.0, |loudest, level| level.abs().max(loudest));
        let gain = PEAK * f32::from(i16::MAX) / loudest;
        Audio {
            rate: SAMPLE_RATE,
            channels: 1,
            samples: levels.iter().map(|level| (level * gain) as i16).collect(),
        }
    }

    fn level_at(self, time: f32) -> f32 {
        match self {
            Self::Chime => {
                let note = |pitch: f32, age: f32| {
                    let partials = [
                        (pitch, 1.0, 0.45),
                        (2.0 * pitch, 0.25, 0.25),
                        (3.0 * pitch, 0.1, 0.12),
                    ];
                    stroke(&partials, time, age)
                };
                note(659.26, time) + note(523.25, time - 0.45)
            }
            Self::Bell => {
                // The gong rings on between strokes, which only renew its higher partials.
                let since_last = time - BELL_SECONDS;
                let since_stroke = match since_last < 0.0 {
                    true => (time * BELL_STROKES_PER_SECOND).fract() / BELL_STROKES_PER_SECOND,
                    false => since_last,
                };
                let hum = [(1046.0, 0.6, 0.4), (1052.0, 0.2, 0.4)];
                let clang = [
                    (1757.0, 0.6, 0.08),
                    (2846.0, 0.5, 0.04),
                    (4310.0, 0.3, 0.02),
                ];
                stroke(&hum, time, time.min(ATTACK_SECONDS) + since_last.max(0.0))
                    + stroke(&clang, time, since_stroke)
            }
        }
    }
}

/// Returns the level at `time` of a stroke that fell `age` seconds before.
fn stroke(partials: &[Partial], time: f32, age: f32) -> f32 {
    if age < 0.0 {
        return 0.0;
    }
    let wave = |(frequency, level, decay): &Partial| {
        level * (TAU * frequency * time).sin() * (-age / decay).exp()
    };
    (age / ATTACK_SECONDS).min(1.0) * partials.iter().map(wave).sum::<f32>()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the pitch in hertz between two times, from how often the wave rises through zero.
    fn pitch(audio: &Audio, from: f32, to: f32) -> f32 {
        let index = |time: f32| (time * audio.rate as f32) as usize;
        let pairs = audio.samples[index(from)..index(to)].windows(2);
        pairs.filter(|pair| pair[0] < 0 && pair[1] >= 0).count() as f32 / (to - from)
    }

    #[test]
    fn the_chime_falls_from_e5_to_c5() {
        let chime = Tone::Chime.audio();
        assert!((pitch(&chime, 0.05, 0.45) - 659.0).abs() < 5.0);
        assert!((pitch(&chime, 0.9, 1.3) - 523.0).abs() < 5.0);
    }

    #[test]
    fn a_tone_is_loud_and_starts_and_ends_without_a_click() {
        for tone in Tone::ALL {
            let audio = tone.audio();
            let samples = &audio.samples;
            assert_eq!(audio.length(), tone.length());
            assert!(samples.iter().any(|sample| sample.abs() > 29_000));
            assert_eq!((samples[0], samples[samples.len() - 1] / 10), (0, 0));
        }
    }
}
