//! Lines, rectangles, circles, arcs and polygons. Each costs what is visible of it, however far it reaches.

use super::{Canvas, Color, Pixel, Rect, coordinate};
use crate::base::value::{Fields, Value};

#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    outline: Option<Color>,
    fill: Fill,
    /// Of a rectangle's corners.
    radius: i32,
    /// Of an arc.
    thickness: Option<i32>,
}

#[derive(Clone, Copy, Debug, Default)]
enum Fill {
    #[default]
    None,
    AsOutline,
    With(Color),
}

impl Style {
    /// Reads an outline colour, or `{ color =, fill = }` where `fill` is a colour or `true`, and a shape's `extra`.
    pub fn read(value: &Value, extra: &[&str]) -> Result<Self, String> {
        if let Value::Text(_) = value {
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
        self.stroke(from, to, self.palette().ink(color));
    }

    fn stroke(&mut self, from: (i32, i32), to: (i32, i32), ink: Pixel) {
        let visible = self.visible();
        let steep = (to.1 - from.1).abs() > (to.0 - from.0).abs();
        let turn = |(x, y)| if steep { (y, x) } else { (x, y) };
        let (start, end) = (turn(from).min(turn(to)), turn(from).max(turn(to)));
        let (first, count) = if steep {
            (visible.y, visible.height)
        } else {
            (visible.x, visible.width)
        };
        let (run, rise) = (
            i64::from(end.0 - start.0).max(1),
            i64::from(end.1 - start.1),
        );
        for along in start.0.max(first)..=end.0.min(first + count - 1) {
            let across = (2 * i64::from(along - start.0) * rise + run).div_euclid(2 * run);
            let (x, y) = turn((along, start.1 + across as i32));
            self.set(x, y, ink);
        }
    }

    pub fn rect(&mut self, rect: Rect, style: Style) {
        let radius = style.radius.min((rect.width.min(rect.height) - 1) / 2);
        if radius > 0 {
            return self.rounded(
                Rect {
                    x: rect.x + radius,
                    y: rect.y + radius,
                    width: rect.width - 2 * radius,
                    height: rect.height - 2 * radius,
                },
                radius,
                style,
            );
        }
        let (outline, inside) = style.inks(self);
        if let Some(inside) = inside {
            self.fill(rect, inside);
        }
        let (top, left) = (Rect { height: 1, ..rect }, Rect { width: 1, ..rect });
        let (bottom, right) = (
            Rect {
                y: rect.y + rect.height - 1,
                ..top
            },
            Rect {
                x: rect.x + rect.width - 1,
                ..left
            },
        );
        for side in [top, left, bottom, right] {
            self.fill(side.intersect(rect), outline);
        }
    }

    /// The pixels whose centres lie within `radius` and a half of (`x`, `y`): 2 * `radius` + 1 across.
    pub fn circle(&mut self, (x, y): (i32, i32), radius: i32, style: Style) {
        self.rounded(
            Rect {
                x,
                y,
                width: 1,
                height: 1,
            },
            radius,
            style,
        );
    }

    /// All that lies within `radius` and a half of `core`.
    fn rounded(&mut self, core: Rect, radius: i32, style: Style) {
        let ((outline, inside), visible) = (style.inks(self), self.visible());
        let (right, bottom) = (core.x + core.width - 1, core.y + core.height - 1);
        for row in
            (core.y - radius).max(visible.y)..=(bottom + radius).min(visible.y + visible.height - 1)
        {
            let dy = (core.y - row).max(row - bottom).max(0);
            let (outer, inner) = (
                reach(radius, dy),
                reach(radius, dy + 1).min(reach(radius, dy) - 1),
            );
            let stretch = |from: i32, to: i32| Rect {
                x: from,
                y: row,
                width: to - from + 1,
                height: 1,
            };
            if dy == radius {
                self.fill(stretch(core.x - outer, right + outer), outline);
                continue;
            }
            inside
                .into_iter()
                .for_each(|inside| self.fill(stretch(core.x - inner, right + inner), inside));
            self.fill(stretch(core.x - outer, core.x - inner - 1), outline);
            self.fill(stretch(right + inner + 1, right + outer), outline);
        }
    }

    /// Part of a circle, clockwise from one angle to another, in degrees from the top. Filled, it is a slice of pie.
    pub fn arc(&mut self, (x, y): (i32, i32), radius: i32, (from, to): (f64, f64), style: Style) {
        let (outline, inside) = style.inks(self);
        let sweep = if to - from >= 360.0 {
            360.0
        } else {
            (to - from).rem_euclid(360.0)
        };
        let shown = Rect {
            x: x - radius,
            y: y - radius,
            width: 2 * radius + 1,
            height: 2 * radius + 1,
        }
        .intersect(self.visible());
        for (column, row) in (shown.y..shown.y + shown.height)
            .flat_map(|row| (shown.x..shown.x + shown.width).map(move |column| (column, row)))
        {
            let (dx, dy) = ((column - x).abs(), (row - y).abs());
            let angle = f64::from(column - x).atan2(f64::from(y - row)).to_degrees();
            let is_within = dx <= reach(radius, dy)
                && sweep > 0.0
                && ((dx, dy) == (0, 0) || (angle - from + 1e-9).rem_euclid(360.0) <= sweep + 2e-9);
            let is_edge = match style.thickness.filter(|thickness| *thickness > 1) {
                Some(thickness) => thickness > radius || dx > reach(radius - thickness, dy),
                None => dx > reach(radius, dy + 1).min(reach(radius, dy) - 1),
            };
            if let Some(ink) = if is_edge { Some(outline) } else { inside }.filter(|_| is_within) {
                self.set(column, row, ink);
            }
        }
    }

    /// Closed. Where it crosses itself, the inside alternates.
    pub fn polygon(&mut self, points: &[(i32, i32)], style: Style) {
        let ((outline, inside), visible) = (style.inks(self), self.visible());
        let edges = || {
            points
                .iter()
                .copied()
                .zip(points.iter().copied().cycle().skip(1))
        };
        for (row, inside) in
            (visible.y..visible.y + visible.height).filter_map(|row| Some((row, inside?)))
        {
            let crossing = |((x0, y0), (x1, y1)): ((i32, i32), (i32, i32))| {
                ((y0 <= row) != (y1 <= row)).then(|| {
                    f64::from(x0) + f64::from(row - y0) * f64::from(x1 - x0) / f64::from(y1 - y0)
                })
            };
            let mut crossings: Vec<f64> = edges().filter_map(crossing).collect();
            crossings.sort_by(f64::total_cmp);
            for [from, to] in crossings.as_chunks().0 {
                self.fill(
                    Rect {
                        x: from.ceil() as i32,
                        y: row,
                        width: (to.floor() - from.ceil()) as i32 + 1,
                        height: 1,
                    },
                    inside,
                );
            }
        }
        edges().for_each(|(from, to)| self.stroke(from, to, outline));
    }
}

/// How far the row `dy` from a circle's centre reaches to either side; -1 for a row that the circle misses.
fn reach(radius: i32, dy: i32) -> i32 {
    let (radius, dy) = (i64::from(radius), i64::from(dy));
    (radius * radius + radius - dy * dy)
        .checked_isqrt()
        .map_or(-1, |reach| reach as i32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::canvas::assert_draws;

    fn red_around_green() -> Style {
        Style::read(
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
            c.rect(
                Rect {
                    x: 1,
                    y: 0,
                    width: 4,
                    height: 3,
                },
                red_around_green(),
            )
        });
        assert_draws("... ...", |c| {
            c.rect(
                Rect {
                    x: 1,
                    y: 0,
                    width: 0,
                    height: 2,
                },
                Style::default(),
            )
        });
        assert_draws("... ...", |c| {
            c.rect(
                Rect {
                    x: 2,
                    y: 1,
                    width: -2,
                    height: -1,
                },
                Style::default(),
            )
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
        assert_draws("... .R. ...", |c| c.circle((1, 1), 0, Style::default()));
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
                Rect {
                    x: 0,
                    y: 0,
                    width: 9,
                    height: 7,
                },
                Style {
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
