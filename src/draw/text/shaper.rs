//! Runs harfrust, the port of HarfBuzz. Shaping picks the glyphs for a run of characters, and
//! joins, reorders and places them as their script demands.

use std::cell::RefCell;
use std::sync::Arc;

use harfrust::font::Blob;
use harfrust::{
    Buffer, BufferFlags, Direction, Feature, FontFuncs, GlyphId, ShapeOptions, ShapePlan,
    ShapePlanKey, ShaperFont, Tag,
};
use unicode_script::Script;

const MAX_CACHED_PLANS: usize = 32;

/// Characters that have one font, one script and one direction, in the order of reading.
pub struct Run<'a> {
    pub characters: &'a [char],
    pub script: Script,
    pub is_right_to_left: bool,
}

/// One glyph of a shaped run. `x` and `y` move it to the right and upwards from the pen.
#[derive(Clone, Copy)]
pub struct PlacedGlyph {
    pub id: u32,
    /// The index in the run of the first character of the glyph's cluster.
    pub cluster: usize,
    pub x: i32,
    pub y: i32,
    pub advance: i32,
}

/// Shapes text in one font.
pub struct Shaper {
    font: harfrust::Font,
    /// A plan takes far longer to make than a line takes to shape.
    plans: RefCell<Vec<ShapePlan>>,
}

impl Shaper {
    pub fn new(font: harfrust::Font) -> Self {
        Self {
            font,
            plans: RefCell::default(),
        }
    }

    pub fn font(&self) -> ShaperFont<'_, '_> {
        ShaperFont::new(&self.font)
    }

    /// Returns the number of a character's glyph. Glyph 0, the mark for a missing one, is left out.
    pub fn glyph_id(&self, character: char) -> Option<u32> {
        let id = self.font().default_nominal_glyph(character.into())?;
        Some(id.to_u32()).filter(|id| *id != 0)
    }

    /// Returns the glyphs of `run` from left to right. `font` is [`Self::font`], with its scale.
    pub fn shape(&self, font: &ShaperFont, run: &Run, features: &[Feature]) -> Vec<PlacedGlyph> {
        let tag = Tag::new_checked(run.script.short_name().as_bytes()).ok();
        let script = tag.and_then(harfrust::Script::from_iso15924_tag);
        let direction = match run.is_right_to_left {
            true => Direction::RightToLeft,
            false => Direction::LeftToRight,
        };
        let mut buffer = Buffer::new();
        for (character, index) in run.characters.iter().zip(0..) {
            buffer.push((*character).into(), index);
        }
        buffer.set_script(script);
        buffer.set_direction(direction);
        buffer.set_flags(BufferFlags::REMOVE_DEFAULT_IGNORABLES);

        let mut plans = self.plans.borrow_mut();
        let key = ShapePlanKey::new(&self.font, script, direction).features(features);
        let index = plans
            .iter()
            .position(|plan| key.matches(plan))
            .unwrap_or_else(|| {
                plans.truncate(MAX_CACHED_PLANS);
                plans.insert(
                    0,
                    ShapePlan::new(&self.font, direction, script, None, features),
                );
                0
            });
        let options = ShapeOptions::new()
            .plan(Some(&plans[index]))
            .features(features);
        if harfrust::shape(font, &mut buffer, options).is_err() {
            return Vec::new();
        }
        let glyphs = buffer.glyph_infos().iter().zip(buffer.glyph_positions());
        glyphs
            .map(|(info, position)| PlacedGlyph {
                id: info.glyph_id,
                cluster: info.cluster as usize,
                x: position.x_offset,
                y: position.y_offset,
                advance: position.x_advance,
            })
            .collect()
    }
}

/// Stands for a font that has a glyph for each character, numbered as the character is.
struct EveryCharacter;

impl FontFuncs for EveryCharacter {
    fn nominal_glyph(&self, _: &ShaperFont, code: u32) -> Option<GlyphId> {
        Some(code.into())
    }
}

/// Puts the characters of `run` in the order in which they are seen, for a font that has no rules
/// of its own. In Hindi and Tamil, for example, some vowel signs go before their consonant. Each
/// character comes with the index of its cluster.
pub fn reorder(run: &Run) -> Vec<(char, usize)> {
    thread_local! {
        static SHAPER: Option<Shaper> = {
            let no_tables: Arc<dyn Fn(Tag) -> Option<Blob> + Send + Sync> = Arc::new(|_| None);
            harfrust::Font::new(no_tables, 0).map(Shaper::new)
        };
    }
    let glyphs = SHAPER.with(|shaper| {
        let shaper = shaper.as_ref()?;
        Some(shaper.shape(
            &shaper.font().with_font_funcs(Some(&EveryCharacter)),
            run,
            &[],
        ))
    });
    let characters = glyphs.into_iter().flatten();
    characters
        .filter_map(|glyph| Some((char::from_u32(glyph.id)?, glyph.cluster)))
        .collect()
}
