//! Reads what WLED says about itself on its web pages, and judges whether it shows our pictures.

use std::net::IpAddr;

use serde_json::Value as Json;

use super::Wiring;
use crate::driver::Panel;

/// What a receiver says about itself. Any of it may be missing, except the count of its LEDs.
pub struct Status {
    /// The name, the brand and the version.
    pub about: String,
    pub led_count: u64,
    /// The width and the height, if the receiver is set up as a matrix and not as a strip.
    pub matrix: Option<(u64, u64)>,
    /// The receiver is showing pictures from the network.
    is_live: bool,
    /// The protocol by which those come.
    live_protocol: Option<String>,
    sender: Option<IpAddr>,
    /// What the page `/json/state` has, if this page includes that.
    state: Option<Json>,
}

/// Returns text from the receiver in a form that is safe to print.
fn printable(text: &Json) -> Option<String> {
    let characters = text
        .as_str()?
        .chars()
        .filter(|character| !character.is_control());
    Some(characters.take(64).collect()).filter(|text: &String| !text.is_empty())
}

/// Fails unless the page `/json/state` says that live data is not overridden.
pub fn check_state(state: &Json) -> Result<(), String> {
    match state["lor"].as_u64() {
        Some(0) => Ok(()),
        Some(_) => Err(
            "live data has been overridden on the receiver, so it drops our pictures; \
                        end the override on its web page"
                .into(),
        ),
        None => Err(
            "the receiver's state does not say whether live data is overridden; \
                     for a receiver that is not a WLED, remove status_url"
                .into(),
        ),
    }
}

impl Status {
    /// Reads the page `/json/info`, or the page `/json` that contains it.
    pub fn read(page: &Json) -> Result<Self, String> {
        let wrong = "it is not WLED's status, which is JSON with leds.count; \
                     for another kind of receiver, remove status_url";
        let info = page.get("info").unwrap_or(page);
        let matrix = &info["leds"]["matrix"];
        let words: Vec<String> = ["brand", "ver", "name"]
            .iter()
            .filter_map(|key| printable(&info[key]))
            .collect();
        Ok(Self {
            about: words.join(", "),
            led_count: info["leds"]["count"].as_u64().ok_or(wrong)?,
            matrix: matrix["w"].as_u64().zip(matrix["h"].as_u64()),
            is_live: info["live"] == true,
            live_protocol: printable(&info["lm"]),
            sender: info["lip"]
                .as_str()
                .and_then(|address| address.parse().ok()),
            state: page.get("state").cloned(),
        })
    }

    /// Fails unless the receiver has as many LEDs as the panel, and in its shape.
    pub fn check_size(&self, panel: Panel, wiring: Wiring) -> Result<(), String> {
        let size = (u64::from(panel.width), u64::from(panel.height));
        let ours = format!("{}x{}", panel.width, panel.height);
        match self.matrix {
            // If we put the LEDs in order ourselves, the shape that the receiver has does not
            // count.
            Some((width, height)) if wiring == Wiring::default() && (width, height) != size => {
                Err(format!(
                    "the receiver reports that it is {width}x{height}, but its settings say {ours}; \
                 correct width and height"
                ))
            }
            Some(_) if wiring == Wiring::default() => Ok(()),
            _ if self.led_count == size.0 * size.1 => Ok(()),
            _ => Err(format!(
                "the receiver reports {} LEDs, but its settings say {ours}, which is {}; \
                 correct width and height, or the receiver's LED settings",
                self.led_count,
                size.0 * size.1
            )),
        }
    }

    /// Fails unless the receiver shows DDP from `host_address`, where that is known.
    pub fn check_following(&self, host_address: Option<IpAddr>) -> Result<(), String> {
        if !self.is_live {
            return Err(
                "the receiver shows its own effects, so our pictures do not arrive; \
                        check the link's address, and that no firewall stops UDP"
                    .into(),
            );
        }
        if let Some(protocol) = self
            .live_protocol
            .as_ref()
            .filter(|protocol| *protocol != "DDP")
        {
            return Err(format!(
                "the receiver follows another sender, over {protocol}; stop that sender"
            ));
        }
        match self.sender.zip(host_address) {
            Some((sender, host)) if sender.to_canonical() != host.to_canonical() => Err(format!(
                "the receiver follows {sender}, and this host is {host}; stop the other sender, or if \
                 that is this host behind a router, set host_address = \"{sender}\""
            )),
            _ => self.state.as_ref().map_or(Ok(()), check_state),
        }
    }
}
