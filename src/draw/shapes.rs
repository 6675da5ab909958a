//! Lines, rectangles and circles. Each costs what is visible of it, however far it reaches.

use super::{Canvas, Color, Pixel, Rect};
use crate::value::{Fields, Value};

#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    outline: Option<Color>,
    fill: Fill,
}

#[derive(Clone, Copy, Debug, Default)]
enum Fill {
    #[default]
    None,
    AsOutline,
    With(Color),
}

impl Style {
    /// Reads an outline colour, or `{ color =, fill = }` where `fill` is a colour or `true`.
    pub fn read(value: &Value) -> Result<Self, String> {
        if let Value::Text(_) = value {
            return Ok(Self { outline: Some(Color::read(value)?), fill: Fill::None });
        }
        let fields = Fields::new(value, &[&["color", "fill"]])?;
        let fill = fields.get("fill", |value| match value {
            Value::Bool(true) => Ok(Fill::AsOutline),
            Value::Bool(false) => Ok(Fill::None),
            _ => Color::read(value).map(Fill::With),
        })?;
        Ok(Self { outline: fields.get("color", Color::read)?, fill: fill.unwrap_or_default() })
    }

    /// The outline and the inside.
    fn inks(self, canvas: &Canvas) -> (Pixel, Option<Pixel>) {
        let ink = |color| canvas.palette().ink(color);
        match self.fill {
            Fill::None => (ink(self.outline), None),
            Fill::AsOutline => (ink(self.outline), Some(ink(self.outline))),
            Fill::With(fill) => (ink(self.outline.or(Some(fill))), Some(ink(Some(fill)))),
        }
    }
}

impl Canvas<'_> {
    /// Includes both ends, and has the same pixels in either direction.
    pub fn line(&mut self, from: (i32, i32), to: (i32, i32), color: Option<Color>) {
        let ink = self.palette().ink(color);
        let visible = self.visible();
        let steep = (to.1 - from.1).abs() > (to.0 - from.0).abs();
        let turn = |(x, y)| if steep { (y, x) } else { (x, y) };
        let (start, end) = (turn(from).min(turn(to)), turn(from).max(turn(to)));
        let (first, count) = if steep { (visible.y, visible.height) } else { (visible.x, visible.width) };
        let (run, rise) = (i64::from(end.0 - start.0).max(1), i64::from(end.1 - start.1));
        for along in start.0.max(first)..=end.0.min(first + count - 1) {
            let across = (2 * i64::from(along - start.0) * rise + run).div_euclid(2 * run);
            let (x, y) = turn((along, start.1 + across as i32));
            self.set(x, y, ink);
        }
    }

    pub fn rect(&mut self, rect: Rect, style: Style) {
        let (outline, inside) = style.inks(self);
        if let Some(inside) = inside {
            self.fill(rect, inside);
        }
        let (top, left) = (Rect { height: 1, ..rect }, Rect { width: 1, ..rect });
        let (bottom, right) =
            (Rect { y: rect.y + rect.height - 1, ..top }, Rect { x: rect.x + rect.width - 1, ..left });
        for side in [top, left, bottom, right] {
            self.fill(side.intersect(rect), outline);
        }
    }

    /// The pixels whose centres lie within `radius` and a half of (`x`, `y`): 2 * `radius` + 1 across.
    pub fn circle(&mut self, (x, y): (i32, i32), radius: i32, style: Style) {
        let (outline, inside) = style.inks(self);
        // How far the row `dy` from the centre reaches to either side; -1 for a row that the circle misses.
        let reach = |dy: i32| {
            let (r, dy) = (i64::from(radius), i64::from(dy));
            (r * r + r - dy * dy).checked_isqrt().map_or(-1, |reach| reach as i32)
        };
        let visible = self.visible();
        for row in (y - radius).max(visible.y)..=(y + radius).min(visible.y + visible.height - 1) {
            let dy = (row - y).abs();
            let (outer, inner) = (reach(dy), reach(dy + 1).min(reach(dy) - 1));
            let stretch = |from: i32, to: i32| Rect { x: x + from, y: row, width: to - from + 1, height: 1 };
            if let Some(inside) = inside {
                self.fill(stretch(-inner, inner), inside);
            }
            self.fill(stretch(-outer, -inner - 1), outline);
            self.fill(stretch(inner + 1, outer), outline);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::canvas::assert_draws;

    fn red_around_green() -> Style {
        Style::read(&Value::map([("color", "red".into()), ("fill", "green".into())])).unwrap()
    }

    #[test]
    fn a_line_is_the_same_from_either_end() {
        let picture = "RR.....
                       ..RRR..
                       .....RR";
        assert_draws(picture, |c| c.line((0, 0), (6, 2), None));
        assert_draws(picture, |c| c.line((6, 2), (0, 0), None));
        assert_draws(".R .R R. R.", |c| c.line((0, 3), (1, 0), None));
        assert_draws(".R", |c| c.line((1, 0), (1, 0), None));
    }

    #[test]
    fn a_rectangle_has_its_outline_inside_its_size() {
        let picture = ".RRRR.
                       .RGGR.
                       .RRRR.";
        assert_draws(picture, |c| c.rect(Rect { x: 1, y: 0, width: 4, height: 3 }, red_around_green()));
        assert_draws("... ...", |c| c.rect(Rect { x: 1, y: 0, width: 0, height: 2 }, Style::default()));
        assert_draws("... ...", |c| c.rect(Rect { x: 2, y: 1, width: -2, height: -1 }, Style::default()));
    }

    #[test]
    fn a_circle_is_centred_on_a_pixel() {
        let picture = "..RRR..
                       .RGGGR.
                       RGGGGGR
                       RGGGGGR
                       RGGGGGR
                       .RGGGR.
                       ..RRR..";
        assert_draws(picture, |c| c.circle((3, 3), 3, red_around_green()));
        assert_draws("... .R. ...", |c| c.circle((1, 1), 0, Style::default()));
    }

    #[test]
    fn huge_shapes_are_clipped() {
        let far = 1 << 24;
        assert_draws("R.. .R. ..R", |c| c.line((-far, -far), (far, far), None));
        assert_draws("... RRR GGG", |c| c.circle((1, far), far - 1, red_around_green()));
    }
}
