//! Paints text on a canvas.

use super::layout::Layout;
use super::{Text, TextStyle};
use crate::draw::placement::{Align, Placement};
use crate::draw::{Canvas, Palette};

impl TextStyle {
    /// Draws `text`, and returns the characters that had to be replaced because no font has them.
    pub fn draw(&self, text: &Text, canvas: &mut Canvas) -> Vec<char> {
        if canvas.palette() == Palette::Characters {
            let cells = self.lay_out_cells(text, canvas.size(), false);
            cells.paint(self.placement, canvas)
        } else if self.try_draw_plain_line(text, canvas) {
            Vec::new()
        } else {
            self.draw_laid_out(text, canvas)
        }
    }

    /// Draws any text in pixels, by way of a layout. Returns the characters that no font has.
    pub(super) fn draw_laid_out(&self, text: &Text, canvas: &mut Canvas) -> Vec<char> {
        let layout = self.lay_out(text, canvas.size());
        let mut placement = self.placement;
        if layout.right_to_left && !self.is_placed {
            placement.x.align = Align::End;
        }
        self.paint(&layout, placement, canvas);
        layout.missing
    }

    pub(super) fn paint(&self, layout: &Layout, placement: Placement, canvas: &mut Canvas) {
        let (width, height) = canvas.size();
        let scale = layout.typography.scale;
        let palette = canvas.palette();
        let default_ink = palette.ink(self.color);
        let mut top = first_row(layout, placement, height);
        for line in &layout.lines {
            let mut pen = placement.x.start(line.width * scale, width);
            for shaped in &line.chars {
                let ink = match shaped.color {
                    Some(color) => palette.ink(Some(color)),
                    None => default_ink,
                };
                for glyph in shaped.glyphs() {
                    let x = pen + glyph.left * scale;
                    let y = top + (line.ascent - glyph.top) * scale;
                    glyph.paint((x, y), glyph.scale * scale, ink, canvas);
                }
                pen += shaped.advance * scale;
            }
            top += (line.height + layout.typography.line_spacing) * scale;
        }
    }
}

/// Returns the row of the canvas at which the top of `layout` goes.
fn first_row(layout: &Layout, placement: Placement, canvas_height: i32) -> i32 {
    let (_, text_height) = layout.size();
    let top = placement.y.start(text_height, canvas_height);
    if text_height <= canvas_height || placement.y.at.is_some() || layout.lines.len() != 1 {
        return top;
    }
    // One line is taller than the canvas. It is moved so that its empty rows are clipped first. If
    // the lit rows are too tall as well, they are centred.
    let (empty_above, empty_below) = layout.margins();
    let lit_rows_at_top = -empty_above;
    let lit_rows_at_bottom = canvas_height - text_height + empty_below;
    if lit_rows_at_top <= lit_rows_at_bottom {
        top.clamp(lit_rows_at_top, lit_rows_at_bottom)
    } else {
        (lit_rows_at_top + lit_rows_at_bottom).div_euclid(2)
    }
}
