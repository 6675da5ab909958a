//! Decodes sound files. Every sound reaches the player as a plain WAV file, so the least of players
//! will do.

use std::io::{self, Cursor};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use symphonia::core::codecs::audio::AudioDecoder;
use symphonia::core::errors::Error;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::MediaSourceStream;

const MAX_LENGTH: Duration = Duration::from_secs(300);
/// This many samples are five minutes of stereo at 48 kHz.
const MAX_SAMPLES: usize = 300 * 2 * 48_000;
/// A file that does not state its length is taken to be this long, where only an estimate is
/// needed.
const UNKNOWN_LENGTH: Duration = Duration::from_secs(3);
const NOT_A_SOUND: &str = "this is not a sound in WAV, MP3, Ogg Vorbis or FLAC, or it is damaged";
const TOO_LONG: &str = "the sound is past the limit of 5 minutes of stereo at 48 kHz";

/// A sound as 16-bit samples. Those of several channels alternate.
pub struct Audio {
    pub rate: u32,
    pub channels: u16,
    pub samples: Vec<i16>,
}

/// One of a site's sound files, whose header has been checked.
#[derive(Clone)]
pub struct SoundFile {
    pub path: String,
    pub content: Arc<[u8]>,
    /// The length that the header gives.
    pub length: Duration,
}

impl SoundFile {
    pub fn new(path: String, content: Arc<[u8]>) -> Result<Self, String> {
        let length = without_panic(|| Reader::open(content.clone()))?.stated_length;
        if length.is_some_and(|length| length > MAX_LENGTH) {
            return Err(TOO_LONG.into());
        }
        Ok(Self {
            path,
            content,
            length: length.unwrap_or(UNKNOWN_LENGTH),
        })
    }
}

/// Runs a decoder's `work`, and takes a panic in it for a damaged file.
fn without_panic<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(NOT_A_SOUND.into()))
}

struct Reader {
    format: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track: u32,
    stated_length: Option<Duration>,
}

impl Reader {
    fn open(content: Arc<[u8]>) -> Result<Self, String> {
        let stream = MediaSourceStream::new(Box::new(Cursor::new(content)), Default::default());
        let format = symphonia::default::get_probe()
            .probe(&Hint::new(), stream, Default::default(), Default::default())
            .map_err(|_| NOT_A_SOUND)?;
        let track = format.default_track(TrackType::Audio).ok_or(NOT_A_SOUND)?;
        let codec = track.codec_params.as_ref().and_then(|codec| codec.audio());
        let codec = codec.ok_or(NOT_A_SOUND)?;
        let decoder = symphonia::default::get_codecs()
            .make_audio_decoder(codec, &Default::default())
            .map_err(|_| NOT_A_SOUND)?;
        if codec.sample_rate == Some(0) || track.num_frames == Some(0) {
            return Err("the sound is empty".into());
        }
        // A WAV file that was written to a pipe states a length of 2 GiB or more.
        let frames = track.num_frames.filter(|frames| *frames < 1 << 28);
        let stated_length = frames
            .zip(codec.sample_rate)
            .and_then(|(frames, rate)| Duration::from_secs(frames).checked_div(rate));
        Ok(Self {
            track: track.id,
            format,
            decoder,
            stated_length,
        })
    }

    fn decode(mut self) -> Result<Audio, String> {
        let mut audio = Audio {
            rate: 0,
            channels: 0,
            samples: Vec::new(),
        };
        let mut samples = Vec::new();
        loop {
            let packet = match self.format.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track => packet,
                Ok(Some(_)) => continue,
                Ok(None) => break,
                Err(Error::IoError(error)) if error.kind() == io::ErrorKind::UnexpectedEof => break,
                Err(_) => return Err(NOT_A_SOUND.into()),
            };
            // Players pass over a damaged packet too.
            let Ok(decoded) = self.decoder.decode(&packet) else {
                continue;
            };
            audio.rate = decoded.spec().rate();
            audio.channels = decoded.num_planes() as u16;
            decoded.copy_to_vec_interleaved::<i16>(&mut samples);
            audio.samples.extend(&samples);
            if audio.samples.len() > MAX_SAMPLES {
                return Err(TOO_LONG.into());
            }
        }
        if audio.rate == 0 || audio.channels == 0 {
            return Err(NOT_A_SOUND.into());
        }
        Ok(audio)
    }
}

impl Audio {
    pub fn decode(content: Arc<[u8]>) -> Result<Self, String> {
        without_panic(|| Reader::open(content)?.decode())
    }

    pub fn length(&self) -> Duration {
        let frames = self.samples.len() / usize::from(self.channels);
        Duration::from_secs(frames as u64) / self.rate
    }

    pub fn to_wav(&self) -> Vec<u8> {
        const PCM: u16 = 1;
        const SAMPLE_BITS: u16 = 16;
        let data_bytes = 2 * self.samples.len() as u32;
        let frame_bytes = 2 * self.channels;
        let mut wav = Vec::with_capacity(44 + data_bytes as usize);
        wav.extend(b"RIFF");
        wav.extend((36 + data_bytes).to_le_bytes());
        wav.extend(b"WAVEfmt \x10\0\0\0");
        wav.extend(PCM.to_le_bytes());
        wav.extend(self.channels.to_le_bytes());
        wav.extend(self.rate.to_le_bytes());
        wav.extend(self.rate.saturating_mul(frame_bytes.into()).to_le_bytes());
        wav.extend(frame_bytes.to_le_bytes());
        wav.extend(SAMPLE_BITS.to_le_bytes());
        wav.extend(b"data");
        wav.extend(data_bytes.to_le_bytes());
        wav.extend(self.samples.iter().flat_map(|sample| sample.to_le_bytes()));
        wav
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stereo() -> Audio {
        Audio {
            rate: 8000,
            channels: 2,
            samples: (0..8000).map(|index| index * 4 - 16_000).collect(),
        }
    }

    #[test]
    fn the_decoder_reads_our_wav_even_with_the_length_that_a_pipe_gets() {
        let mut wav = stereo().to_wav();
        let file = SoundFile::new("a.wav".into(), wav.clone().into()).unwrap();
        assert_eq!(file.length, Duration::from_millis(500));
        wav[4..8].copy_from_slice(&0x7FFF_F024_u32.to_le_bytes());
        wav[40..44].copy_from_slice(&0x7FFF_F000_u32.to_le_bytes());
        SoundFile::new("a.wav".into(), wav.clone().into()).unwrap();
        let decoded = Audio::decode(wav.into()).unwrap();
        assert_eq!((decoded.rate, decoded.channels), (8000, 2));
        assert_eq!(decoded.samples, stereo().samples);
    }

    #[test]
    fn a_damaged_header_is_an_error_or_a_sound_but_no_panic() {
        let mut random = fastrand::Rng::with_seed(1);
        assert!(SoundFile::new("a.wav".into(), b"<html>".to_vec().into()).is_err());
        for _ in 0..200 {
            let mut wav = stereo().to_wav();
            wav[random.usize(..44)] = *random.choice(&[0, 1, 0x7F, 0xFF]).unwrap();
            if let Ok(audio) = Audio::decode(wav.into()) {
                assert!(audio.length() > Duration::ZERO);
                assert!(audio.to_wav().len() > 44);
            }
        }
    }
}
