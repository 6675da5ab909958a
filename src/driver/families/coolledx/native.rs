//! The methods of `sign.native`, each of which stands for one of the sign's commands.

use super::upload;
use super::wire::{
    ANIMATION, BRIGHTNESS, MIRROR, MODE, MODES, MUSIC, PICTURE, POWER, SPEED, START_UP, TEXT,
};
use crate::base::value::{Fields, Value};
use crate::draw::{Color, Frame, Motion, Page, Palette};
use crate::driver::{NativeCall, Panel};
use crate::schedule::duration;

pub const NAMES: &[&str] = &[
    "start",
    "info",
    "mode",
    "speed",
    "brightness",
    "power",
    "mirror",
    "music",
    "text",
    "picture",
    "animation",
];

const BARS: usize = 8;

/// What a native call sends.
pub enum NativeRequest {
    /// Nothing is sent. The result is what the sign last said of itself.
    Info,
    /// The data of one packet.
    Command(Vec<u8>),
    /// The type of an upload, and its payload.
    Upload(u8, Vec<u8>),
}

/// Checks a native call, and returns what to send for it.
pub fn request(call: &NativeCall, panel: Panel) -> Result<NativeRequest, String> {
    let argument = &call.argument;
    let data = match call.name {
        "info" => return call.expect_no_argument().map(|()| NativeRequest::Info),
        "start" => call.expect_no_argument().map(|()| vec![START_UP, 1])?,
        "mode" if matches!(argument, Value::Text(_)) => {
            vec![
                MODE,
                argument.choice("mode", &MODES.into_iter().zip(1..).collect::<Vec<_>>())?,
            ]
        }
        "mode" => vec![MODE, argument.whole(1..=MODES.len() as u8)?],
        "speed" => vec![SPEED, argument.whole(0..=255)?],
        "brightness" => vec![BRIGHTNESS, argument.whole(0..=255)?],
        "power" => vec![POWER, argument.flag()?.into()],
        "mirror" => vec![MIRROR, argument.flag()?.into()],
        "music" => music(argument, panel)?,
        _ => return content(call, panel),
    };
    Ok(NativeRequest::Command(data))
}

fn music(argument: &Value, panel: Panel) -> Result<Vec<u8>, String> {
    fn bars(value: &Value, read: impl Fn(&Value) -> Result<u8, String>) -> Result<Vec<u8>, String> {
        match value.one_or_many() {
            [one] => read(one).map(|byte| vec![byte; BARS]),
            many if many.len() == BARS => many.iter().map(read).collect(),
            _ => Err(value.expected("one value, or a list of 8")),
        }
    }
    let fields = Fields::new(argument, &[&["heights", "colors"]])?;
    let heights = fields.need("heights", |value| {
        bars(value, |height| height.whole(0..=panel.height as u8))
    })?;
    let code = |color: &Value| {
        Color::read(color).map(|color| Palette::Seven.ink(Some(color)).index() as u8)
    };
    Ok([
        vec![MUSIC],
        heights,
        fields
            .get("colors", |value| bars(value, code))?
            .unwrap_or(vec![4; BARS]),
    ]
    .concat())
}

/// Makes the upload for `text`, `picture` or `animation`.
fn content(call: &NativeCall, panel: Panel) -> Result<NativeRequest, String> {
    let fields = Fields::new(
        &call.argument,
        &[
            &["pictures"],
            if call.name == "animation" {
                &["delay"]
            } else {
                &[]
            },
        ],
    )?;
    let pages = call.pictures_in(fields)?;
    let frames = pages.iter().flat_map(|page| match &page.motion {
        Motion::Animation(timed_frames) => timed_frames.iter().map(|(frame, _)| &**frame).collect(),
        _ => vec![&*page.picture],
    });
    let frames: Vec<&Frame> = frames.collect();
    let fits = |page: &&Page| {
        page.direction()
            .is_none_or(|way| call.name == "text" && way.is_sideways())
    };
    if !pages.iter().all(fits) {
        return Err(format!(
            "a picture does not fit in {}x{}",
            panel.width, panel.height
        ));
    }
    let (kind, payload) = match (call.name, &frames[..]) {
        ("text", _) => (TEXT, upload::text(&frames, panel)),
        ("picture", [frame]) => (PICTURE, upload::picture(frame, panel.palette)),
        ("picture", _) => return Err("give one picture".into()),
        _ if frames.len() > upload::MAX_FRAMES => {
            return Err(format!(
                "an animation holds {} frames, not {}",
                upload::MAX_FRAMES,
                frames.len()
            ));
        }
        _ => {
            let millis = |value: &Value| {
                u16::try_from(duration(value)?.as_millis())
                    .map_err(|_| value.expected("at most 65 s"))
            };
            (
                ANIMATION,
                upload::animation(
                    &frames,
                    fields.get("delay", millis)?.unwrap_or(200),
                    panel.palette,
                ),
            )
        }
    };
    match upload::max_upload_size(panel) {
        limit if payload.len() > limit => Err(format!(
            "it takes {} bytes, and the sign's limit is {limit}",
            payload.len()
        )),
        _ => Ok(NativeRequest::Upload(kind, payload)),
    }
}
