//! Lines, rectangles, circles, arcs and polygons. The time to draw a shape depends only on its
//! visible part, however far the shape extends beyond the canvas.

use super::{Canvas, Color, Pixel, Rect, coordinate};
use crate::base::value::{Fields, Value};

/// The options of a shape.
#[derive(Clone, Copy, Debug, Default)]
pub struct ShapeStyle {
    outline: Option<Color>,
    fill: Fill,
    /// The radius of a rectangle's corners.
    radius: i32,
    /// The thickness of an arc's outline.
    thickness: Option<i32>,
}

#[derive(Clone, Copy, Debug, Default)]
enum Fill {
    #[default]
    None,
    AsOutline,
    With(Color),
}

impl ShapeStyle {
    /// Reads an outline colour, or a table of options. The table may have `color`, `fill` (a colour
    /// or `true`), and the `extra` keys that this kind of shape takes.
    pub fn read(value: &Value, extra: &[&str]) -> Result<Self, String> {
        if let Value::Text(_) | Value::Integer(_) | Value::Number(_) = value {
            return Ok(Self {
                outline: Some(Color::read(value)?),
                ..Self::default()
            });
        }
        let fields = Fields::new(value, &[&["color", "fill"], extra])?;
        let fill = fields.get("fill", |value| match value {
            Value::Bool(true) => Ok(Fill::AsOutline),
            Value::Bool(false) => Ok(Fill::None),
            _ => Color::read(value).map(Fill::With),
        })?;
        Ok(Self {
            outline: fields.get("color", Color::read)?,
            fill: fill.unwrap_or_default(),
            radius: fields.get("radius", coordinate)?.unwrap_or(0),
            thickness: fields.get("thickness", coordinate)?,
        })
    }

    /// Returns the pixel for the outline, and the pixel for the inside if the shape is filled.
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
    /// Draws a line that includes both ends. Swapping the ends gives the same pixels.
    pub fn line(&mut self, from: (i32, i32), to: (i32, i32), color: Option<Color>) {
        self.stroke(from, to, self.palette().ink(color));
    }

    fn stroke(&mut self, from: (i32, i32), to: (i32, i32), ink: Pixel) {
        let visible = self.visible();
        // The loop takes one step for each pixel along the longer axis. For a steep line, x and y
        // are swapped, so that the longer axis always comes first.
        let is_steep = (to.1 - from.1).abs() > (to.0 - from.0).abs();
        let orient = |(x, y)| if is_steep { (y, x) } else { (x, y) };
        let start = orient(from).min(orient(to));
        let end = orient(from).max(orient(to));
        let (first_visible, _) = orient((visible.x, visible.y));
        let (visible_count, _) = orient((visible.width, visible.height));
        let run = i64::from(end.0 - start.0).max(1);
        let rise = i64::from(end.1 - start.1);
        for along in start.0.max(first_visible)..=end.0.min(first_visible + visible_count - 1) {
            let across = (2 * i64::from(along - start.0) * rise + run).div_euclid(2 * run);
            let (x, y) = orient((along, start.1 + across as i32));
            self.set(x, y, ink);
        }
    }

    /// Draws a rectangle, with its outline just inside `rect`.
    pub fn rect(&mut self, rect: Rect, style: ShapeStyle) {
        let Rect {
            x,
            y,
            width,
            height,
        } = rect;
        let radius = style.radius.min((width.min(height) - 1) / 2);
        if radius > 0 {
            let core = Rect::new(
                x + radius,
                y + radius,
                width - 2 * radius,
                height - 2 * radius,
            );
            return self.rounded(core, radius, style);
        }
        let (outline, inside) = style.inks(self);
        if let Some(inside) = inside {
            self.fill(rect, inside);
        }
        let top = Rect::new(x, y, width, 1);
        let left = Rect::new(x, y, 1, height);
        let bottom = top.moved_by(0, height - 1);
        let right = left.moved_by(width - 1, 0);
        for side in [top, left, bottom, right] {
            self.fill(side.intersect(rect), outline);
        }
    }

    /// Draws a circle that is 2 * `radius` + 1 pixels across. It covers the pixels whose centres
    /// lie within `radius` + 0.5 of (`x`, `y`).
    pub fn circle(&mut self, (x, y): (i32, i32), radius: i32, style: ShapeStyle) {
        self.rounded(Rect::new(x, y, 1, 1), radius, style);
    }

    /// Draws the shape that covers every pixel within `radius` + 0.5 of `core`.
    fn rounded(&mut self, core: Rect, radius: i32, style: ShapeStyle) {
        let (outline, inside) = style.inks(self);
        let visible = self.visible();
        let (right, bottom) = (core.x + core.width - 1, core.y + core.height - 1);
        let first_row = (core.y - radius).max(visible.y);
        let last_row = (bottom + radius).min(visible.y + visible.height - 1);
        for row in first_row..=last_row {
            let dy = (core.y - row).max(row - bottom).max(0);
            let outer = half_width(radius, dy);
            let inner = inner_half_width(radius, dy);
            let columns = |from: i32, to: i32| Rect::new(from, row, to - from + 1, 1);
            if dy == radius {
                self.fill(columns(core.x - outer, right + outer), outline);
                continue;
            }
            if let Some(inside) = inside {
                self.fill(columns(core.x - inner, right + inner), inside);
            }
            self.fill(columns(core.x - outer, core.x - inner - 1), outline);
            self.fill(columns(right + inner + 1, right + outer), outline);
        }
    }

    /// Draws part of a circle, clockwise from one angle to another, in degrees from the top. A
    /// filled arc is a sector.
    pub fn arc(
        &mut self,
        (x, y): (i32, i32),
        radius: i32,
        (from, to): (f64, f64),
        style: ShapeStyle,
    ) {
        /// Keeps a pixel that lies exactly on either end from being lost to rounding.
        const TOLERANCE: f64 = 1e-9;
        let (outline, inside) = style.inks(self);
        let sweep = if to - from >= 360.0 {
            360.0
        } else {
            (to - from).rem_euclid(360.0)
        };
        let diameter = 2 * radius + 1;
        let shown = Rect::new(x - radius, y - radius, diameter, diameter).intersect(self.visible());
        for row in shown.y..shown.y + shown.height {
            for column in shown.x..shown.x + shown.width {
                let (dx, dy) = ((column - x).abs(), (row - y).abs());
                let angle = f64::from(column - x).atan2(f64::from(y - row)).to_degrees();
                let past_start = (angle - from + TOLERANCE).rem_euclid(360.0);
                let is_in_sweep =
                    sweep > 0.0 && ((dx, dy) == (0, 0) || past_start <= sweep + 2.0 * TOLERANCE);
                if !is_in_sweep || dx > half_width(radius, dy) {
                    continue;
                }
                let is_outline = match style.thickness {
                    Some(thickness) if thickness > 1 => {
                        thickness > radius || dx > half_width(radius - thickness, dy)
                    }
                    _ => dx > inner_half_width(radius, dy),
                };
                if is_outline {
                    self.set(column, row, outline);
                } else if let Some(inside) = inside {
                    self.set(column, row, inside);
                }
            }
        }
    }

    /// Draws a closed polygon. Where its sides cross, the even-odd rule decides what is filled.
    pub fn polygon(&mut self, points: &[(i32, i32)], style: ShapeStyle) {
        let (outline, inside) = style.inks(self);
        if let Some(inside) = inside {
            self.fill_polygon(points, inside);
        }
        for (from, to) in sides(points) {
            self.stroke(from, to, outline);
        }
    }

    fn fill_polygon(&mut self, points: &[(i32, i32)], ink: Pixel) {
        let visible = self.visible();
        let mut crossings = Vec::new();
        for row in visible.y..visible.y + visible.height {
            crossings.clear();
            for ((x0, y0), (x1, y1)) in sides(points) {
                if (y0 <= row) != (y1 <= row) {
                    let dx = f64::from(row - y0) * f64::from(x1 - x0) / f64::from(y1 - y0);
                    crossings.push(f64::from(x0) + dx);
                }
            }
            crossings.sort_by(f64::total_cmp);
            for [from, to] in crossings.as_chunks().0 {
                let width = (to.floor() - from.ceil()) as i32 + 1;
                self.fill(Rect::new(from.ceil() as i32, row, width, 1), ink);
            }
        }
    }
}

/// Returns the two ends of each side of a closed polygon.
fn sides(points: &[(i32, i32)]) -> impl Iterator<Item = ((i32, i32), (i32, i32))> {
    let corners = points.iter().copied();
    corners.clone().zip(corners.cycle().skip(1))
}

/// Returns how far a circle extends to either side, on the row that is `dy` from its centre.
/// Returns -1 for a row that the circle misses.
fn half_width(radius: i32, dy: i32) -> i32 {
    let (radius, dy) = (i64::from(radius), i64::from(dy));
    (radius * radius + radius - dy * dy)
        .checked_isqrt()
        .map_or(-1, |root| root as i32)
}

/// Returns the [`half_width`] of the circle's inside. The outline is at least a pixel wide, and is
/// wide enough to meet the outline of the next row out.
fn inner_half_width(radius: i32, dy: i32) -> i32 {
    half_width(radius, dy + 1).min(half_width(radius, dy) - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::canvas::assert_draws;

    fn red_around_green() -> ShapeStyle {
        ShapeStyle::read(
            &Value::map([("color", "red".into()), ("fill", "green".into())]),
            &[],
        )
        .unwrap()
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
        assert_draws(picture, |c| {
            c.rect(Rect::new(1, 0, 4, 3), red_around_green())
        });
        assert_draws("... ...", |c| {
            c.rect(Rect::new(1, 0, 0, 2), ShapeStyle::default())
        });
        assert_draws("... ...", |c| {
            c.rect(Rect::new(2, 1, -2, -1), ShapeStyle::default())
        });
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
        assert_draws("... .R. ...", |c| {
            c.circle((1, 1), 0, ShapeStyle::default())
        });
    }

    #[test]
    fn corners_can_be_round() {
        let picture = "..RRRRR..
                       .RGGGGGR.
                       RGGGGGGGR
                       RGGGGGGGR
                       RGGGGGGGR
                       .RGGGGGR.
                       ..RRRRR..";
        assert_draws(picture, |c| {
            c.rect(
                Rect::new(0, 0, 9, 7),
                ShapeStyle {
                    radius: 99,
                    ..red_around_green()
                },
            )
        });
    }

    #[test]
    fn an_arc_runs_clockwise_from_the_top() {
        let picture = "..RRR..
                       .RGGGR.
                       ..GGGGR
                       ...GGGR
                       .......";
        assert_draws(picture, |c| {
            c.arc((3, 3), 3, (315.0, 90.0), red_around_green())
        });
        assert_draws("... ... ...", |c| {
            c.arc((1, 1), 1, (90.0, 90.0), red_around_green())
        });
    }

    #[test]
    fn a_polygon_is_closed_and_filled() {
        let picture = "...R...
                       ..RGR..
                       .RGGGR.
                       RRRRRRR";
        assert_draws(picture, |c| {
            c.polygon(&[(3, 0), (6, 3), (0, 3)], red_around_green())
        });
    }

    #[test]
    fn huge_shapes_are_clipped() {
        let far = 1 << 24;
        assert_draws("R.. .R. ..R", |c| c.line((-far, -far), (far, far), None));
        assert_draws("... RRR GGG", |c| {
            c.circle((1, far), far - 1, red_around_green())
        });
    }
}
