//! Cuts a stream of bytes into frames, for a `raw` device or a line input.

use std::time::Duration;

use super::quoted_bytes;
use crate::base::rate::RateLimit;
use crate::base::value::{Fields, Value};
use crate::schedule::{FOREVER, duration};

const MAX_FRAME_BYTES: usize = 4096;
const MAX_DELIMITER_BYTES: usize = 16;
/// Frames of a fixed length would stay out of step for ever after one lost byte, unless a pause
/// starts a new frame. This is that pause, if `silence` does not give one.
const DEFAULT_LENGTH_SILENCE: Duration = Duration::from_secs(5);
/// Bytes count as noise once this many have made no frame for [`NOISE_DELAY`]. Fewer may be a
/// checksum or a line break after the stop byte.
const MIN_NOISE_BYTES: usize = 8;
const NOISE_DELAY: Duration = Duration::from_secs(5);
const MAX_SAMPLE_BYTES: usize = 64;
/// Frames that are dropped are reported this many times an hour at most.
const MAX_DROP_REPORTS: u32 = 6;

/// What ends a frame.
#[derive(Clone, Debug, PartialEq)]
enum End {
    /// A CR or an LF. Empty lines are left out.
    Line,
    Stop(Vec<u8>),
    /// The frame has this many bytes after its start bytes.
    Length(usize),
    Silence,
}

/// The setting `frame`.
#[derive(Clone, Debug, PartialEq)]
pub struct Framing {
    /// The bytes that begin a frame. With none, a frame begins where the last has ended.
    start: Vec<u8>,
    end: End,
    /// A pause of this length ends a frame, or drops it if something else should have ended it.
    silence: Option<Duration>,
}

impl Framing {
    pub const LINES: Self = Self {
        start: Vec::new(),
        end: End::Line,
        silence: None,
    };

    pub fn read(value: &Value) -> Result<Self, String> {
        match value {
            Value::Text(text) if text == "lines" => return Ok(Self::LINES),
            Value::Map(_) => {}
            _ => return Err(value.expected("\"lines\", or a table such as { stop = \"\\r\" }")),
        }
        let fields = Fields::new(value, &[&["start", "stop", "length", "silence"]])?;
        let length = fields.get("length", |value| value.whole(1..=MAX_FRAME_BYTES as u16))?;
        let silence = fields.get("silence", read_silence)?;
        let end = match (fields.get("stop", read_delimiter)?, length) {
            (Some(_), Some(_)) => return Err("give either stop or length, not both".into()),
            (Some(stop), None) => End::Stop(stop),
            (None, Some(length)) => End::Length(length.into()),
            (None, None) if silence.is_some() => End::Silence,
            (None, None) => End::Line,
        };
        Ok(Self {
            start: fields.get("start", read_delimiter)?.unwrap_or_default(),
            end,
            silence: silence.or(length.map(|_| DEFAULT_LENGTH_SILENCE)),
        })
    }

    pub fn ends_with_silence(&self) -> bool {
        self.end == End::Silence
    }

    /// Returns what a device would send to make a frame of `content`.
    pub fn wrap(&self, content: &[u8]) -> Vec<u8> {
        let end: &[u8] = match &self.end {
            End::Line => b"\r\n",
            End::Stop(stop) => stop,
            End::Length(_) | End::Silence => b"",
        };
        [&self.start, content, end].concat()
    }

    /// Returns whether the same bytes both begin and end a frame.
    fn has_one_delimiter(&self) -> bool {
        matches!(&self.end, End::Stop(stop) if *stop == self.start)
    }

    fn describe(&self) -> String {
        let end = match &self.end {
            End::Line => "at a line break".to_owned(),
            End::Stop(stop) => format!("with {}", quoted_bytes(stop)),
            End::Length(length) => format!("after {length} bytes"),
            End::Silence => "at a silence".to_owned(),
        };
        match &self.start[..] {
            [] => format!("a frame ends {end}"),
            start => format!("a frame starts with {} and ends {end}", quoted_bytes(start)),
        }
    }
}

/// Reads ASCII text, a byte's number, or a list of such numbers.
fn read_delimiter(value: &Value) -> Result<Vec<u8>, String> {
    let bytes = match value {
        Value::Text(text) if text.starts_with('\\') && text.len() > 1 => {
            return Err(format!(
                "in single quotes, {text} is plain text; use double quotes, or numbers such as [2]"
            ));
        }
        Value::Text(text) if text.is_ascii() => text.clone().into_bytes(),
        Value::Text(_) => {
            return Err("give bytes above 127 as numbers, such as [0xAA, 0x55]".into());
        }
        _ => {
            let numbers = value.one_or_many().iter();
            numbers
                .map(|number| number.whole(0..=u8::MAX))
                .collect::<Result<_, _>>()?
        }
    };
    if !(1..=MAX_DELIMITER_BYTES).contains(&bytes.len()) {
        return Err(format!("expected 1 to {MAX_DELIMITER_BYTES} bytes"));
    }
    Ok(bytes)
}

fn read_silence(value: &Value) -> Result<Duration, String> {
    let silence = duration(value)?;
    if !(Duration::from_millis(1)..=Duration::from_secs(10)).contains(&silence) {
        return Err(value.expected("1 ms to 10 s, such as \"20ms\""));
    }
    Ok(silence)
}

/// What a [`Framer`] has made of some bytes.
#[derive(Clone, Debug, PartialEq)]
pub enum Framed {
    /// A whole frame, without its delimiters.
    Frame(Vec<u8>),
    /// A frame has been dropped, and this message says why.
    Dropped(String),
}

/// Where in the stream a [`Framer`] is.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    BeforeStart,
    InFrame,
    /// The frame is too long, so its bytes are passed over until it ends.
    PastLimit,
}

/// The bytes that have arrived since the last frame.
#[derive(Default)]
struct Unframed {
    count: usize,
    /// The first of them.
    sample: Vec<u8>,
    /// The steady time at which the first arrived.
    since: Duration,
    is_noise: bool,
}

/// Finds the frames in the bytes that it is given. All times are steady time.
pub struct Framer {
    framing: Framing,
    position: Position,
    /// The frame so far. Outside a frame, it has enough of the last bytes to find a delimiter.
    buffer: Vec<u8>,
    last_byte_at: Duration,
    unframed: Unframed,
    drop_reports: RateLimit,
}

impl Framer {
    pub fn new(framing: Framing) -> Self {
        let mut framer = Self {
            framing,
            position: Position::BeforeStart,
            buffer: Vec::new(),
            last_byte_at: Duration::ZERO,
            unframed: Unframed::default(),
            drop_reports: RateLimit::new(
                MAX_DROP_REPORTS,
                Duration::from_secs(3600),
                MAX_DROP_REPORTS,
            ),
        };
        framer.await_next_frame();
        framer
    }

    /// Takes the bytes that arrived at `now`, and adds what they complete to `found`. With no
    /// bytes, it only lets the time pass.
    pub fn push(&mut self, bytes: &[u8], now: Duration, found: &mut Vec<Framed>) {
        if now >= self.silence_deadline() {
            self.take_silence(found);
        }
        if !bytes.is_empty() {
            self.last_byte_at = now;
        }
        for &byte in bytes {
            self.note_unframed(byte);
            self.take_byte(byte, found);
        }
        self.unframed.is_noise |= now >= self.noise_deadline();
    }

    /// Takes the end of a datagram or of a connection, which ends a line and counts as a silence.
    pub fn end_packet(&mut self, found: &mut Vec<Framed>) {
        if matches!(self.framing.end, End::Line | End::Silence) && self.has_begun_frame() {
            self.end_frame(found);
        }
    }

    /// Drops an unfinished frame, since the rest of it cannot come.
    pub fn break_off(&mut self, found: &mut Vec<Framed>) {
        self.drop_unfinished("its connection or its datagram ended", found);
        self.await_next_frame();
    }

    /// Drops an unfinished frame that has had no byte since `time`, as a request is about to go.
    pub fn drop_frame_older_than(&mut self, time: Duration, found: &mut Vec<Framed>) {
        if self.has_begun_frame() && self.last_byte_at <= time {
            self.drop_unfinished("a request was sent", found);
            self.await_next_frame();
        }
    }

    /// Returns when [`Self::push`] has work to do even if no byte comes.
    pub fn deadline(&self) -> Duration {
        self.silence_deadline().min(self.noise_deadline())
    }

    /// Returns a message if bytes keep arriving and make no frame.
    pub fn noise(&self) -> Option<String> {
        self.unframed.is_noise.then(|| self.describe_unframed())
    }

    /// Returns that same message at once, for a sender that has gone without making any frame.
    pub fn leftovers(&self) -> Option<String> {
        (self.unframed.count > 0).then(|| self.describe_unframed())
    }

    fn describe_unframed(&self) -> String {
        format!(
            "bytes arrive but make no frame, such as {}; {}, so check frame, baud and format",
            quoted_bytes(&self.unframed.sample),
            self.framing.describe()
        )
    }

    fn has_begun_frame(&self) -> bool {
        self.position != Position::BeforeStart && !self.buffer.is_empty()
    }

    fn silence_deadline(&self) -> Duration {
        match self.framing.silence {
            Some(silence) if self.has_begun_frame() => self.last_byte_at + silence,
            _ => FOREVER,
        }
    }

    fn noise_deadline(&self) -> Duration {
        let unframed = &self.unframed;
        if unframed.is_noise || unframed.count < MIN_NOISE_BYTES {
            FOREVER
        } else if unframed.count > MAX_FRAME_BYTES + 2 * MAX_DELIMITER_BYTES {
            Duration::ZERO
        } else {
            unframed.since + NOISE_DELAY
        }
    }

    fn note_unframed(&mut self, byte: u8) {
        let is_blank_line = self.framing.end == End::Line && matches!(byte, b'\r' | b'\n');
        let unframed = &mut self.unframed;
        if unframed.count == 0 {
            if is_blank_line {
                return;
            }
            unframed.since = self.last_byte_at;
        }
        unframed.count = unframed.count.saturating_add(1);
        if unframed.sample.len() < MAX_SAMPLE_BYTES {
            unframed.sample.push(byte);
        }
    }

    fn take_byte(&mut self, byte: u8, found: &mut Vec<Framed>) {
        self.buffer.push(byte);
        let Framing { start, end, .. } = &self.framing;
        let is_at_start = !start.is_empty() && self.buffer.ends_with(start);
        let stop_length = match end {
            _ if self.position == Position::BeforeStart => None,
            End::Line => matches!(byte, b'\r' | b'\n').then_some(1),
            End::Stop(stop) => self.buffer.ends_with(stop).then_some(stop.len()),
            End::Length(length) => (self.buffer.len() == *length).then_some(0),
            End::Silence => None,
        };
        // The data of a frame with no stop bytes may be any bytes, even the start bytes.
        let may_restart = matches!(end, End::Line | End::Stop(_));
        if let Some(length) = stop_length {
            self.buffer.truncate(self.buffer.len() - length);
            self.end_frame(found);
        } else if is_at_start && (may_restart || self.position == Position::BeforeStart) {
            self.buffer.truncate(self.buffer.len() - start.len());
            self.drop_unfinished("the next frame started", found);
            self.buffer.clear();
            self.position = Position::InFrame;
        } else if self.buffer.len() > MAX_FRAME_BYTES + MAX_DELIMITER_BYTES {
            self.buffer.drain(..MAX_FRAME_BYTES);
            if self.position == Position::InFrame {
                self.position = Position::PastLimit;
            }
        }
    }

    fn take_silence(&mut self, found: &mut Vec<Framed>) {
        if self.framing.end == End::Silence {
            return self.end_frame(found);
        }
        self.drop_unfinished("a silence came", found);
        self.await_next_frame();
    }

    fn end_frame(&mut self, found: &mut Vec<Framed>) {
        let is_line = self.framing.end == End::Line;
        let is_gap = self.buffer.is_empty() && (is_line || self.framing.has_one_delimiter());
        if self.position == Position::PastLimit || self.buffer.len() > MAX_FRAME_BYTES {
            let what = if is_line { "line" } else { "frame" };
            let message = format!("dropped a {what} of more than {MAX_FRAME_BYTES} bytes");
            self.report_drop(message, found);
        } else if !is_gap {
            found.push(Framed::Frame(std::mem::take(&mut self.buffer)));
        }
        self.unframed = Unframed::default();
        self.await_next_frame();
        if self.framing.has_one_delimiter() {
            self.position = Position::InFrame;
        }
    }

    fn await_next_frame(&mut self) {
        self.buffer.clear();
        self.position = match self.framing.start.is_empty() {
            true => Position::InFrame,
            false => Position::BeforeStart,
        };
    }

    fn drop_unfinished(&mut self, event: &str, found: &mut Vec<Framed>) {
        if self.has_begun_frame() {
            let bytes = quoted_bytes(&self.buffer);
            let message = format!("dropped the unfinished frame {bytes}, because {event}");
            self.report_drop(message, found);
        }
    }

    fn report_drop(&mut self, message: String, found: &mut Vec<Framed>) {
        if self.drop_reports.spend(self.last_byte_at).is_ok() {
            found.push(Framed::Dropped(message));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn framing(json: &str) -> Result<Framing, String> {
        Framing::read(&Value::parse_json(json.as_bytes()).unwrap())
    }

    /// Gives a framer each piece at its time in milliseconds. Returns the frames, with a `!` for
    /// each that was dropped.
    fn frames_of(json: &str, pieces: &[(u64, &[u8])]) -> String {
        let mut framer = Framer::new(framing(json).unwrap());
        let mut found = Vec::new();
        for (at, bytes) in pieces {
            framer.push(bytes, Duration::from_millis(*at), &mut found);
        }
        let shown = found.iter().map(|framed| match framed {
            Framed::Frame(bytes) => format!("<{}>", bytes.escape_ascii()),
            Framed::Dropped(_) => "!".into(),
        });
        shown.collect()
    }

    const STX_ETX: &str = r#"{ "start": 2, "stop": 3 }"#;

    #[test]
    fn each_kind_of_frame_is_found_however_its_bytes_are_split() {
        let cases: [(&str, &[u8], &str); _] = [
            (r#""lines""#, b"a\r\n\r\nb\nc\rd", "<a><b><c>"),
            (
                STX_ETX,
                b"4\x03\x0212\x03x\x02\x03\x02\n\xff\x03",
                r"<12><><\n\xff>",
            ),
            (STX_ETX, b"\x021\x0223\x03", "!<23>"),
            (r#"{ "stop": "\r\n" }"#, b"a\rb\r\r\n\r\n", r"<a\rb\r><>"),
            (r#"{ "start": "$" }"#, b"A,1\r\n$B,2\r\n", "<B,2>"),
            (
                r#"{ "start": "~", "stop": "~" }"#,
                b"x~a~~b~c~",
                "<a><b><c>",
            ),
            (r#"{ "length": 3 }"#, b"ab\ncdefg", r"<ab\n><cde>"),
            (
                r#"{ "start": "AB", "length": 2 }"#,
                b"AAB12ABAB",
                "<12><AB>",
            ),
        ];
        for (json, stream, expected) in cases {
            for size in 1..=stream.len() {
                let pieces: Vec<_> = stream.chunks(size).map(|piece| (0, piece)).collect();
                assert_eq!(frames_of(json, &pieces), expected, "{json} by {size}");
            }
        }
    }

    #[test]
    fn a_silence_ends_a_frame_or_puts_fixed_lengths_back_in_step() {
        let pieces: [(u64, &[u8]); _] = [(0, b"a"), (19, b"b"), (39, b"cde"), (59, b"")];
        assert_eq!(frames_of(r#"{ "silence": "20ms" }"#, &pieces), "<ab><cde>");
        let by_length = r#"{ "length": 3, "silence": "20ms" }"#;
        assert_eq!(frames_of(by_length, &pieces), "!<cde>");
    }

    #[test]
    fn a_frame_past_the_limit_is_dropped_whole() {
        for (length, is_kept) in [(4096, true), (4097, false), (20_000, false)] {
            let long = "x".repeat(length);
            let stream = format!("\x02{long}\x03\x02b\x03");
            let first = if is_kept {
                format!("<{long}>")
            } else {
                "!".into()
            };
            assert_eq!(frames_of(STX_ETX, &[(0, stream.as_bytes())]), first + "<b>");
        }
    }

    #[test]
    fn bytes_that_make_no_frame_are_noise_until_one_comes() {
        let mut framer = Framer::new(Framing::LINES);
        let mut noise_after = |bytes: &[u8], seconds| {
            framer.push(bytes, Duration::from_secs(seconds), &mut Vec::new());
            framer.noise()
        };
        assert_eq!(noise_after(b"\r\n\r\n\r\n\r\n\x0212\x03", 0), None);
        assert_eq!(noise_after(b"", 60), None);
        let message = noise_after(b"\x0213\x03", 61).unwrap();
        assert!(message.contains(r#""\x0212\x03\x0213\x03"; a frame ends at a line break"#));
        assert_eq!(noise_after(b"\n", 62), None);
    }

    #[test]
    fn a_setting_that_would_not_mean_what_it_seems_to_is_refused() {
        for (json, part) in [
            (r#"{ "start": "\u00aa" }"#, "as numbers"),
            (r#"{ "start": "\\u0002" }"#, "use double quotes"),
            (r#"{ "stop": "" }"#, "1 to 16 bytes"),
            (r#"{ "stop": 3, "length": 4 }"#, "not both"),
            (r#"{ "silence": 20 }"#, "such as \"20ms\""),
            (r#"{ "end": 3 }"#, "unknown option"),
        ] {
            assert!(framing(json).unwrap_err().contains(part), "{json}");
        }
    }
}
