//! What each family gives to the tests, the fuzzer and the benchmarks that go over all families.

use super::Family;
use crate::draw::{Frame, Pixel};

/// Changes the body of a packet.
pub type Edit<'a> = &'a dyn Fn(Vec<u8>) -> Vec<u8>;

/// Passes the body of the packet at the start of the bytes through the edit, and returns the packet
/// with correct lengths and checksums. A fuzzer could not get past those checks by itself.
///
/// The packet is a request or a reply, as it is sent on `link = "emulator"`. The result is `None`
/// if the bytes do not start with a packet, or if the edited body cannot be put in one.
pub type Mutator = fn(&[u8], Edit) -> Option<Vec<u8>>;

/// A family's sample settings and its fuzz mutator.
pub struct Sample {
    /// Keys of site.toml that every sample sign has, besides its driver, link, size and colours.
    /// They must suit any size up to 640 by 64.
    pub settings: &'static str,
    pub mutate: Mutator,
    /// Required if the family has the key `flash_budget`.
    #[cfg_attr(not(test), expect(dead_code, reason = "only the tests read it"))]
    pub flash: Option<FlashSample>,
}

/// How to test that a family keeps to its flash budget.
#[cfg_attr(not(test), expect(dead_code, reason = "only the tests read it"))]
pub struct FlashSample {
    /// Further keys of site.toml that make all content go to flash.
    pub settings: &'static str,
    /// The emulator's fact that counts how often its content was replaced.
    pub writes_fact: &'static str,
    /// A native call that the budget also limits, as Lua that follows `sign.native:`.
    pub native_upload: Option<&'static str>,
}

impl Family {
    /// Takes an emulator's picture of pure colours, and returns it as it is at full brightness.
    #[cfg_attr(not(test), expect(dead_code, reason = "only the tests call it"))]
    pub fn undimmed(&self, mut frame: Frame) -> Frame {
        if self.is_dimmed_by_driver {
            for pixel in frame.pixels_from(0, 0) {
                *pixel = Pixel::from_rgb(pixel.rgb().map(|level| if level > 0 { 255 } else { 0 }));
            }
        }
        frame
    }

    /// Returns the keys of a sample sign, except `link`. The sign has this size, unless the family
    /// has a fixed one.
    pub fn sample_sign(&self, width: u16, height: u16) -> String {
        let (width, height) = self.size.unwrap_or((width, height));
        format!(
            "driver = '{}'\nwidth = {width}\nheight = {height}\n{}\n",
            self.name, self.sample.settings
        )
    }
}
