//! Reads and checks a card's keys in site.toml, and adapts them to what the card reports.

use std::time::Duration;

use super::answers::{FULL_COLOR_SWAPPED, PingReply, THREE_COLORS};
use super::model::{Generation, Series};
use super::pixels::{BLUE, GREEN, PixelFormat, RED};
use super::{area, pages, wire};
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::Palette;
use crate::driver::CommonSettings;
use crate::link::{Medium, Slicing};
use crate::schedule::duration;

/// The most bytes that one UDP datagram carries.
const MAX_DATAGRAM_SIZE: u32 = 65_507;
const DEFAULT_MAX_FRAME: u32 = 63 << 10;
/// The memory of one area.
const LARGEST_MAX_FRAME: u32 = 300 << 10;
const DEFAULT_SLICE_SIZE: u32 = 600;
const DEFAULT_SLICE_PAUSE: Duration = Duration::from_millis(2);

/// One card's checked settings.
#[derive(Clone, Copy)]
pub struct Settings {
    pub common: CommonSettings,
    pub series: Series,
    pub address: u16,
    /// site.toml has the key `password`, which does nothing.
    pub has_password: bool,
    pub pixel_format: PixelFormat,
    /// site.toml names the pixel format, so the card's own report of it does not count.
    is_format_given: bool,
    /// The most bytes that one packet may take on the wire.
    pub max_frame: usize,
    /// How a packet is cut into datagrams, if it is.
    pub slicing: Option<Slicing>,
    is_slicing_given: bool,
    /// How often a still playlist is sent again.
    pub refresh: Duration,
}

impl Settings {
    pub fn read(
        series: Series,
        fields: Fields,
        common: CommonSettings,
    ) -> Result<Self, FieldError> {
        let refresh = fields.get("refresh", |value| match duration(value)? {
            interval if interval.as_secs() >= 1 => Ok(interval),
            _ => Err(value.expected("at least 1 s")),
        })?;
        let max_frame = fields.get("max_frame", |value| value.whole(256..=LARGEST_MAX_FRAME))?;
        let slice_size = fields.get("udp_slice", |value| value.whole(64..=MAX_DATAGRAM_SIZE))?;
        let slice_pause = fields.get("udp_pause", read_pause)?;
        let given_format = fields
            .get("pixel_format", |value| read_pixel_format(value, series))?
            .flatten();
        let is_swapped = fields.get("swap_colors", Value::flag)?.unwrap_or(false);
        let settings = Self {
            common,
            series,
            address: fields
                .get("address", |value| value.whole(0..=wire::ANY))?
                .unwrap_or(wire::ANY),
            has_password: fields.has("password"),
            pixel_format: given_format.unwrap_or(usual_format(
                series,
                common.panel.palette,
                is_swapped,
            )),
            is_format_given: given_format.is_some(),
            max_frame: max_frame.unwrap_or(DEFAULT_MAX_FRAME) as usize,
            slicing: (common.medium == Medium::Datagrams).then(|| Slicing {
                size: slice_size.unwrap_or(DEFAULT_SLICE_SIZE) as usize,
                pause: slice_pause.unwrap_or(DEFAULT_SLICE_PAUSE),
            }),
            is_slicing_given: slice_size.is_some(),
            refresh: refresh.unwrap_or(Duration::from_secs(55)),
        };
        settings.check_screen_fits().map_err(|cause| {
            FieldError::new(
                "max_frame",
                format!("{cause}; raise it, up to {LARGEST_MAX_FRAME}"),
            )
        })?;
        Ok(settings)
    }

    /// Fails unless the card has enough areas for a picture of the whole screen.
    pub fn check_screen_fits(&self) -> Result<(), String> {
        let generation = self.series.generation();
        let panel = self.common.panel;
        let bands = pages::bands(panel.bounds(), self);
        let overhead = area::packet_overhead(generation) + area::page_overhead(generation);
        // The byte that closes the packet is not counted.
        let band_size = overhead + self.pixel_format.size(bands[0]) - 1;
        if bands.len() > generation.area_count().into() {
            return Err(format!(
                "one {panel} picture takes {} frames of {} bytes, and the card has only {} areas for them",
                bands.len(),
                self.max_frame,
                generation.area_count()
            ));
        }
        if band_size > self.max_frame {
            return Err(format!(
                "one {panel} page takes {band_size} bytes, past the limit of {}",
                self.max_frame
            ));
        }
        Ok(())
    }

    /// Returns these settings with the pixel format and the datagrams that the card asks for.
    pub fn adapted_to(mut self, card: &PingReply) -> Self {
        use PixelFormat::{Bgr565LowFirst, Planes, Rgb565HighFirst, Rgb565LowFirst, Rgb888};
        self.pixel_format = match (self.pixel_format, card.color_code()) {
            (given, _) if self.is_format_given => given,
            (Rgb565LowFirst, FULL_COLOR_SWAPPED) => Bgr565LowFirst,
            (Planes([GREEN, RED]), THREE_COLORS) => Planes(&[GREEN, RED, BLUE]),
            (Planes(_) | Rgb888, THREE_COLORS) => Planes(&[RED, GREEN, BLUE]),
            (Rgb888, _) if card.wants_rgb565() => Rgb565HighFirst,
            (usual, _) => usual,
        };
        if self.series.generation() == Generation::Six
            && self.slicing.is_some()
            && !self.is_slicing_given
            && let Some(size) = card.max_datagram_size()
        {
            self.slicing = None;
            self.max_frame = self.max_frame.min(size).min(MAX_DATAGRAM_SIZE as usize);
        }
        self
    }
}

fn usual_format(series: Series, palette: Palette, is_swapped: bool) -> PixelFormat {
    let leds: &[_] = match palette {
        Palette::Mono => &[RED],
        _ if is_swapped => &[GREEN, RED],
        _ => &[RED, GREEN],
    };
    match series {
        Series::Bx5e => PixelFormat::Interleaved(leds),
        Series::Bx5q => PixelFormat::Rgb565LowFirst,
        Series::Bx6e => PixelFormat::Planes(leds),
        Series::Bx6q => PixelFormat::Rgb888,
    }
}

/// Reads the pixel format of a full-colour card. `None` stands for the one that the card reports.
fn read_pixel_format(value: &Value, series: Series) -> Result<Option<PixelFormat>, String> {
    let formats = match series.generation() {
        Generation::Five => [
            ("auto", None),
            ("rgb565", Some(PixelFormat::Rgb565LowFirst)),
            ("bgr565", Some(PixelFormat::Bgr565LowFirst)),
        ],
        Generation::Six => [
            ("auto", None),
            ("rgb888", Some(PixelFormat::Rgb888)),
            ("rgb565", Some(PixelFormat::Rgb565HighFirst)),
        ],
    };
    value.choice("pixel format", &formats)
}

fn read_pause(value: &Value) -> Result<Duration, String> {
    match duration(value)? {
        pause if pause <= Duration::from_millis(100) => Ok(pause),
        _ => Err(value.expected("at most 100 ms, written as in \"5ms\"")),
    }
}
