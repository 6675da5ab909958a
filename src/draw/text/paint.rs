//! Paints text on a canvas.

use std::ops::Range;

use super::cluster::Cluster;
use super::flaw::Flaw;
use super::layout::Layout;
use super::{Text, TextStyle};
use crate::draw::placement::{Align, Placement};
use crate::draw::{Canvas, Palette, Rect, ScrollDirection};

impl TextStyle {
    /// Draws `text`, and returns the ways in which the fonts at hand have failed it.
    pub fn draw(&self, text: &Text, canvas: &mut Canvas) -> Vec<Flaw> {
        if canvas.palette() == Palette::Characters {
            let cells = self.lay_out_cells(text, canvas.size(), self.wrapping());
            cells.paint(self.placement, canvas)
        } else if self.try_draw_plain_line(text, canvas) {
            Vec::new()
        } else {
            self.draw_laid_out(text, canvas)
        }
    }

    /// Draws any text in pixels, by way of a layout. Returns its flaws.
    pub(super) fn draw_laid_out(&self, text: &Text, canvas: &mut Canvas) -> Vec<Flaw> {
        let layout = self.lay_out(text, canvas.size());
        self.paint(&layout, self.placement_of(&layout), canvas);
        layout.flaws
    }

    pub(super) fn placement_of(&self, layout: &Layout) -> Placement {
        let mut placement = self.placement;
        if layout.right_to_left && !self.is_placed {
            placement.x.align = Align::End;
        }
        placement
    }

    pub(super) fn paint(&self, layout: &Layout, placement: Placement, canvas: &mut Canvas) {
        let scale = layout.typography.scale;
        let palette = canvas.palette();
        let default_ink = palette.ink(self.color);
        for_each_cluster(
            layout,
            placement,
            canvas.size(),
            |cluster, (pen, baseline)| {
                let ink = match cluster.letter.color {
                    Some(color) => palette.ink(Some(color)),
                    None => default_ink,
                };
                for glyph in cluster.glyphs() {
                    let corner = (pen + glyph.left * scale, baseline - glyph.top * scale);
                    glyph.paint(corner, glyph.scale * scale, ink, canvas);
                }
            },
        );
    }
}

/// Calls `visit` with each cluster, and the position of the pen for it on a canvas of this size.
fn for_each_cluster(
    layout: &Layout,
    placement: Placement,
    (width, height): (i32, i32),
    mut visit: impl FnMut(&Cluster, (i32, i32)),
) {
    let scale = layout.typography.scale;
    let mut top = first_row(layout, placement, height);
    for line in &layout.lines {
        let mut pen = placement.x.start(line.width * scale, width);
        for cluster in &line.clusters {
            visit(cluster, (pen, top + line.ascent * scale));
            pen += cluster.advance * scale;
        }
        top += (line.height + layout.typography.line_spacing) * scale;
    }
}

/// Returns [`crate::draw::Page::characters`] for a layout that is painted on a whole `picture`.
pub(super) fn character_spans(
    layout: &Layout,
    placement: Placement,
    picture: Rect,
    direction: ScrollDirection,
) -> Vec<Range<i32>> {
    let scale = layout.typography.scale;
    let length = direction.extent(picture);
    let mut spans = Vec::new();
    let size = (picture.width, picture.height);
    for_each_cluster(layout, placement, size, |cluster, (pen, baseline)| {
        let (mut start, mut end) = (i32::MAX, i32::MIN);
        for glyph in cluster.glyphs() {
            let dot_size = glyph.scale * scale;
            glyph.for_each_dot(|x, y| {
                let at = if direction.is_sideways() {
                    pen + glyph.left * scale + x * dot_size
                } else {
                    baseline - glyph.top * scale + y * dot_size
                };
                start = start.min(at);
                end = end.max(at + dot_size);
            });
        }
        if start < end {
            spans.push(if direction.is_backward() {
                length - end..length - start
            } else {
                start..end
            });
        }
    });
    spans
}

/// Returns the row of the canvas at which the top of `layout` goes.
fn first_row(layout: &Layout, placement: Placement, canvas_height: i32) -> i32 {
    let (_, text_height) = layout.size();
    let top = placement.y.start(text_height, canvas_height);
    if text_height <= canvas_height || placement.y.at.is_some() || layout.lines.len() != 1 {
        return top;
    }
    // One line is taller than the canvas. It is moved so that its empty rows are clipped first, and
    // then its accents. If the letters are too tall as well, they are centred.
    let (empty_above, empty_below) = layout.margins(layout.ink_height() <= canvas_height);
    let lit_rows_at_top = -empty_above;
    let lit_rows_at_bottom = canvas_height - text_height + empty_below;
    if lit_rows_at_top <= lit_rows_at_bottom {
        top.clamp(lit_rows_at_top, lit_rows_at_bottom)
    } else {
        (lit_rows_at_top + lit_rows_at_bottom).div_euclid(2)
    }
}
