//! Turns a paragraph into clusters of glyphs. This finds a font for each character, and shapes each
//! run of one font, script and direction.

use std::ops::Range;

use unicode_bidi::Level;
use unicode_normalization::char::is_combining_mark;
use unicode_script::Script;

use super::bitmap_text::BitmapText;
use super::fallback::{Choice, choose_all, needs_shaping};
use super::flaw::Flaw;
use super::font::{Font, is_ideographic};
use super::glyph::Glyph;
use super::layout::{Typography, is_invisible};
use super::opentype::SizedFace;
use super::shaper::Run;
use super::wrap::ZERO_WIDTH_SPACE;
use crate::draw::Color;

/// One character of a paragraph.
#[derive(Clone, Copy)]
pub struct Letter {
    pub character: char,
    pub color: Option<Color>,
    /// The embedding level in Unicode's bidirectional algorithm.
    pub level: Level,
}

/// The least part of a text that a line may break around: a letter with its accents, a ligature,
/// or a syllable.
#[derive(Clone)]
pub struct Cluster {
    /// The first character of the cluster.
    pub letter: Letter,
    /// The glyph of the letter itself, or else the tallest.
    pub glyph: Glyph,
    /// The further glyphs, such as accents. All are placed from the same pen as the first.
    pub others: Vec<Glyph>,
    /// How far the pen moves, including the spacing after the cluster.
    pub advance: i32,
    pub source: Source,
}

/// Which font a cluster is from.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// The text's own font.
    Own,
    SiteFallback,
    BundledFallback,
}

impl Cluster {
    pub fn of_glyphs(letter: Letter, mut glyphs: Vec<Glyph>, advance: i32, source: Source) -> Self {
        glyphs.sort_by_key(|glyph| glyph.lit_extent().map(|(above, below)| above + below));
        Self {
            letter,
            glyph: glyphs.pop().unwrap_or_else(Glyph::blank),
            others: glyphs,
            advance,
            source,
        }
    }

    pub fn glyphs(&self) -> impl Iterator<Item = &Glyph> {
        self.others.iter().chain([&self.glyph])
    }

    pub fn glyphs_mut(&mut self) -> impl Iterator<Item = &mut Glyph> {
        self.others.iter_mut().chain([&mut self.glyph])
    }
}

/// Returns the clusters of a paragraph in the order of reading, and adds to `flaws`.
pub fn clusters(
    letters: &[Letter],
    typography: &Typography,
    flaws: &mut Vec<Flaw>,
) -> Vec<Cluster> {
    let mut clusters = Vec::with_capacity(letters.len());
    // Shaping would drop a zero-width space, but the line may have to break there.
    for part in letters.split_inclusive(|letter| letter.character == ZERO_WIDTH_SPACE) {
        add_clusters(part, typography, flaws, &mut clusters);
        if let Some(space) = part
            .last()
            .filter(|last| last.character == ZERO_WIDTH_SPACE)
        {
            clusters.push(Cluster::of_glyphs(*space, Vec::new(), 0, Source::Own));
        }
    }
    clusters
}

fn add_clusters(
    letters: &[Letter],
    typography: &Typography,
    flaws: &mut Vec<Flaw>,
    clusters: &mut Vec<Cluster>,
) {
    let first = clusters.len();
    let is_all_bitmaps =
        typography.fallbacks.is_empty() && !matches!(typography.font, Font::OpenType(_));
    if is_all_bitmaps {
        BitmapText::new(&typography.font, flaws, clusters).add(letters);
    } else {
        for (range, choice, script) in runs(letters, typography) {
            let start = clusters.len();
            let letters = &letters[range];
            match &choice {
                Choice::Own(face) | Choice::Fallback(_, Font::OpenType(face)) => {
                    add_shaped(letters, face, script, typography, flaws, clusters);
                }
                Choice::Fallback(_, font) => BitmapText::new(font, flaws, clusters).add(letters),
                Choice::Bitmaps => BitmapText::new(&typography.font, flaws, clusters).add(letters),
            }
            if let Choice::Fallback(_, font) = &choice {
                for cluster in &mut clusters[start..] {
                    adopt(cluster, font, &typography.font);
                }
            }
        }
    }
    if typography.spacing != 0 {
        for cluster in &mut clusters[first..] {
            cluster.advance = (cluster.advance + typography.spacing).max(0);
        }
    }
}

/// Cuts a paragraph where its font, its script or its direction changes.
fn runs(letters: &[Letter], typography: &Typography) -> Vec<(Range<usize>, Choice, Script)> {
    let text: String = letters.iter().map(|letter| letter.character).collect();
    let mut runs: Vec<(Range<usize>, Choice, Script)> = Vec::new();
    let mut end = 0;
    for (grapheme, script, choice) in choose_all(&text, &typography.font, &typography.fallbacks) {
        let start = end;
        end += grapheme.chars().count();
        // Digits, spaces and punctuation belong to the script beside them.
        match runs.last_mut() {
            Some((range, run_choice, run_script))
                if run_choice.is_same_as(&choice)
                    && letters[range.start].level == letters[start].level
                    && (script == *run_script
                        || [script, *run_script].contains(&Script::Common)) =>
            {
                range.end = end;
                if script != Script::Common {
                    *run_script = script;
                }
            }
            _ => runs.push((start..end, choice, script)),
        }
    }
    runs
}

/// Marks a cluster as being from the site's fallback `font`. Beside a bitmap font, an emoji or an
/// ideograph moves to the middle of the line.
fn adopt(cluster: &mut Cluster, font: &Font, own: &Font) {
    cluster.source = Source::SiteFallback;
    let rise = match (own, font) {
        (Font::OpenType(_), _) => 0,
        _ if cluster.glyph.has_colors() => {
            own.ascent() - (own.height() - cluster.glyph.height) / 2 - cluster.glyph.top
        }
        // Seven eighths of an ideograph's em lie above the baseline.
        (_, Font::OpenType(face)) if is_ideographic(cluster.letter.character) => {
            own.ascent() - (face.size * 7 + 4) / 8
        }
        _ => 0,
    };
    for glyph in cluster.glyphs_mut() {
        glyph.top += rise;
    }
}

/// Shapes a run in an OpenType font, and appends its clusters in the order of reading.
fn add_shaped(
    letters: &[Letter],
    face: &SizedFace,
    script: Script,
    typography: &Typography,
    flaws: &mut Vec<Flaw>,
    clusters: &mut Vec<Cluster>,
) {
    let letters: Vec<Letter> = letters
        .iter()
        .copied()
        .filter(|letter| !letter.character.is_control())
        .collect();
    let characters: Vec<char> = letters.iter().map(|letter| letter.character).collect();
    let run = Run {
        characters: &characters,
        script,
        is_right_to_left: letters.first().is_some_and(|letter| letter.level.is_rtl()),
    };
    if needs_shaping(script)
        && !face.face.has_shaping_rules
        && characters
            .iter()
            .any(|character| is_combining_mark(*character))
    {
        flaws.push(Flaw::Unshaped(script.full_name()));
    }
    // A ligature could not be spaced out, nor have two colours.
    let has_ligatures = typography.spacing == 0
        && letters
            .windows(2)
            .all(|pair| pair[0].color == pair[1].color);
    let glyphs = face.shape(&run, has_ligatures);
    if glyphs.is_empty() {
        let visible = characters
            .iter()
            .filter(|character| !is_invisible(**character));
        flaws.extend(visible.map(|character| Flaw::Missing(*character)));
    }
    let start = clusters.len();
    for group in glyphs.chunk_by(|(one, _), (other, _)| one.cluster == other.cluster) {
        let letter = letters[group[0].0.cluster];
        let mut advance = 0;
        let placed_glyphs = group.iter().map(|(placed, glyph)| {
            let glyph = glyph.clone().unwrap_or_else(|| {
                if !letter.character.is_whitespace() {
                    flaws.push(Flaw::Missing(letter.character));
                }
                Glyph::blank()
            });
            advance += placed.advance;
            Glyph {
                left: glyph.left + placed.x + advance - placed.advance,
                top: glyph.top + placed.y,
                ..glyph
            }
        });
        let placed_glyphs = placed_glyphs.collect();
        clusters.push(Cluster::of_glyphs(
            letter,
            placed_glyphs,
            advance,
            Source::Own,
        ));
    }
    if run.is_right_to_left {
        clusters[start..].reverse();
    }
}
