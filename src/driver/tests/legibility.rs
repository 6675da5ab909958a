//! What a passer-by sees is what `render` shows. For random texts, sizes and zones on every family,
//! each character is whole on the emulator at some moment and in its turn, and each picture that
//! rests is one that the engine draws.

use std::time::Duration;

use crate::draw::{Canvas, Frame, Palette, Pixel, Rect, Text, TextStyle};
use crate::driver::{Family, Panel};
use crate::engine::{Mode, Output};
use crate::simulation::Simulation;
use crate::testing::rig::{Rig, open};

const CASES_PER_FAMILY: u64 = 18;
/// No letter here has the shape of a part of another. The two hanzi have gaps within them.
const LETTERS: &str = "ABDEGHKMNQRSWXZ23456789#%&@abdefgkmpqy川三";
const LOOK_INTERVAL: f64 = 0.05;
/// A picture rests if it stays for this many looks, which is longer than any step of a move.
const REST_LOOKS: usize = 10;
/// This is time enough for the longest text to go by.
const WATCH_TIME: f64 = 30.0;

/// The ways in which a text can reach a sign.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Still,
    Changing,
    Interrupt,
}

/// One random text in its place on a sign.
struct Subject {
    place: Rect,
    text: String,
    font: &'static str,
    /// The line of Lua that puts it there.
    script: String,
}

impl Subject {
    fn random(
        random: &mut fastrand::Rng,
        place: Rect,
        is_zone: bool,
        kind: Kind,
        palette: Palette,
    ) -> Self {
        let font = match place.height {
            ..10 => "5x7",
            10..16 => "6x10",
            _ => random.choice(["5x7", "6x10", "8x16"]).unwrap(),
        };
        let mut letters: Vec<char> = LETTERS
            .chars()
            .filter(|letter| letter.is_ascii() || font == "8x16")
            .collect();
        random.shuffle(&mut letters);
        let (spaces, newlines) = (random.u8(..4), random.u8(..3));
        let mut text = String::new();
        for letter in &letters[..random.usize(6..16)] {
            text.push(*letter);
            match random.u8(..12) {
                number if number < spaces => text.push(' '),
                number if number < spaces + newlines => text.push('\n'),
                _ => {}
            }
        }
        let text = text.trim().to_owned();
        let is_marquee =
            !text.contains('\n') && palette != Palette::Characters && random.u8(..4) == 0;
        let effect = if is_marquee { "scroll" } else { "cut" };
        // A slide that reads the store is a changing one, which reaches most signs in another way.
        let source = if kind != Kind::Changing {
            format!("{text:?}")
        } else {
            format!("function() return store.get('text', {text:?}) end")
        };
        let Rect {
            x,
            y,
            width,
            height,
        } = place;
        let region = if is_zone {
            format!("hall:zone {{ x = {x}, y = {y}, width = {width}, height = {height} }}")
        } else {
            "hall".into()
        };
        let slide = format!("text = {source}, font = '{font}', effect = '{effect}'");
        // An interrupt must last until its text has ended, however short its duration.
        let script = match kind {
            Kind::Interrupt => format!("{region}:show {{ {slide}, duration = 1 }}\n"),
            _ => format!("{region}:playlist {{ {{ {slide}, duration = 4 }} }}\n"),
        };
        Self {
            place,
            text,
            font,
            script,
        }
    }

    /// Returns how `letter` looks by itself, cut to its lit pixels.
    fn shape_of(&self, letter: char, panel: Panel) -> Frame {
        let mut frame = Frame::new(16, 16);
        let style = TextStyle::of(&[("font", self.font.into())], false).unwrap();
        style.draw(
            &Text::plain(&letter.to_string()),
            &mut Canvas::whole(&mut frame, panel.palette),
        );
        let frame = panel.pixels(frame);
        frame.crop(
            frame
                .difference(&Frame::new(frame.width(), frame.height()))
                .unwrap(),
        )
    }
}

fn contains(frame: &Frame, shape: &Frame) -> bool {
    let is_at = |x: usize, y: usize| {
        (0..shape.height()).all(|row| frame.row(y + row)[x..].starts_with(shape.row(row)))
    };
    let rows = 0..(frame.height() + 1).saturating_sub(shape.height());
    rows.into_iter()
        .any(|y| (0..frame.width()).any(|x| is_at(x, y)))
}

/// Splits `screen` into the places of up to two texts. Also returns whether they are zones.
fn random_places(random: &mut fastrand::Rng, screen: Rect, palette: Palette) -> (Vec<Rect>, bool) {
    let (min_width, min_height) = if palette == Palette::Characters {
        (4, 1)
    } else {
        (18, 8)
    };
    match random.u8(..4) {
        0 if screen.width >= 2 * min_width => {
            let width = random.i32(min_width..=screen.width - min_width) & !1;
            (
                vec![
                    Rect { width, ..screen },
                    Rect {
                        x: width,
                        width: screen.width - width,
                        ..screen
                    },
                ],
                true,
            )
        }
        1 if screen.height >= 2 * min_height => {
            let height = random.i32(min_height..=screen.height - min_height);
            (
                vec![
                    Rect { height, ..screen },
                    Rect {
                        y: height,
                        height: screen.height - height,
                        ..screen
                    },
                ],
                true,
            )
        }
        _ => (vec![screen], false),
    }
}

/// Returns every frame that `render --for` gives.
fn rendered_frames(rig: &Rig) -> Vec<Frame> {
    let (folder, site) = open(&rig.folder);
    let sign = site.signs["hall"].clone();
    let mut frames = Vec::new();
    let mut simulation = Simulation::start(folder, site, rig.now().utc, Mode::AllFrames);
    simulation.run_until(Duration::from_secs_f64(WATCH_TIME), &mut |_, output| {
        if let Output::Frame(_, frame) = output {
            frames.push(sign.seen(&frame));
        }
    });
    frames
}

/// Returns how many of the case's resting pictures were checked.
fn check_case(family: &Family, seed: u64) -> usize {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut settings = family.sample_sign(random.u16(24..66), random.u16(10..22));
    if family.palettes[0] != Palette::Characters && random.u8(..4) == 0 {
        settings += "rotate = 180";
    }
    let sign = super::read_sign(&settings);
    let palette = sign.panel.palette;
    let (places, are_zones) = random_places(&mut random, sign.canvas().bounds(), palette);
    let kind = [Kind::Still, Kind::Interrupt, Kind::Changing][seed as usize % 3];
    let subjects: Vec<Subject> = places
        .into_iter()
        .map(|place| Subject::random(&mut random, place, are_zones, kind, palette))
        .collect();
    let script: String = subjects
        .iter()
        .map(|subject| subject.script.as_str())
        .collect();
    let case = format!("seed {seed}:\n{settings}\n{script}");

    let mut rig = Rig::on(&settings, &script);
    let rendered = rendered_frames(&rig);
    rig.run(0.0);
    let looks = 0..(WATCH_TIME / LOOK_INTERVAL) as usize;
    let seen: Vec<Frame> = looks.map(|_| rig.run(LOOK_INTERVAL).look().frame).collect();
    let seen: Vec<(Frame, usize)> = seen
        .chunk_by(|a, b| a == b)
        .map(|run| (sign.mount.seen(&run[0]), run.len()))
        .collect();

    let mut rests = 0;
    for subject in &subjects {
        let Rect {
            x,
            y,
            width,
            height,
        } = subject.place;
        let place = match palette {
            // A character cell is 8 by 16 pixels.
            Palette::Characters => Rect::new(8 * x, 16 * y, 8 * width, 16 * height),
            _ => subject.place,
        };
        let parts: Vec<(Frame, usize)> = seen
            .iter()
            .map(|(frame, looks)| (frame.crop(place), *looks))
            .collect();
        let mut first_looks = Vec::new();
        for letter in subject
            .text
            .chars()
            .filter(|letter| !letter.is_whitespace())
        {
            let shape = subject.shape_of(letter, sign.panel);
            let first = parts.iter().position(|(part, _)| contains(part, &shape));
            assert!(first.is_some(), "{letter} is never whole with {case}");
            first_looks.push(first);
        }
        assert!(
            subject.text.contains('\n') || first_looks.is_sorted(),
            "the letters come out of order with {case}"
        );
        let rendered: Vec<Frame> = rendered.iter().map(|frame| frame.crop(place)).collect();
        for run in parts.chunk_by(|(a, _), (b, _)| a == b) {
            let (part, _) = &run[0];
            // A dark screen may be the gap between two words, or between two passes.
            let is_rest = run.iter().map(|(_, looks)| looks).sum::<usize>() >= REST_LOOKS;
            if is_rest && !part.is_all(Pixel::OFF) {
                assert!(
                    rendered.contains(part),
                    "render never gives {part:?} with {case}"
                );
                rests += 1;
            }
        }
    }
    rests
}

#[test]
fn every_character_is_seen_whole_and_every_rest_is_on_a_picture_that_render_gives() {
    for family in Family::all() {
        let rests: usize = (0..CASES_PER_FAMILY)
            .map(|seed| check_case(family, seed))
            .sum();
        assert!(rests > 0, "{} never rests", family.name);
    }
}
