//! Turns an outline into one bit a pixel, by the rules of TrueType's scan converter.
//!
//! A pixel is lit if its centre lies within the outline. A stroke that is thinner than a pixel can
//! pass between two centres, which is called a *dropout*. One of those two pixels is then lit, so
//! that no stroke vanishes.

use resvg::tiny_skia::{Path, PathSegment, Point, Rect};

use crate::draw::text::font_file::MAX_PIXELS;
use crate::draw::text::glyph::Glyph;

/// A curve is drawn as this many straight lines.
const CURVE_STEPS: u8 = 16;
/// An edge that is this near to a pixel's centre is on it. Outlines have steps of 1/64 of a pixel.
const EPSILON: f32 = 1.0 / 128.0;
/// A contour that is smaller than this is a dot, which may be all stubs or cross no scan line.
const MAX_DOT_SIZE: f32 = 1.5;

/// Which pixel mends a dropout.
#[derive(Clone, Copy, PartialEq)]
pub enum DropoutRule {
    /// The pixel to the left, or below. The pointed end of a stroke, a *stub*, gets none.
    Simple,
    /// The pixel that is nearer to the stroke, for a stub too.
    Smart,
}

/// A stretch of a contour that only rises or only falls, and crosses at least one scan line.
struct Edge {
    is_rising: bool,
    first_line: i32,
    /// Where the edge crosses each scan line, from the lowest.
    crossings: Vec<f32>,
    /// The edge ends at least half a pixel below its first scan line, and above its last.
    overshoots: (bool, bool),
    /// The index of the edge that follows this one along the contour.
    next: usize,
}

impl Edge {
    /// Makes the edge through `points`, unless it crosses no scan line.
    fn through(points: &[Point]) -> Option<Self> {
        let is_rising = points.first()?.y < points.last()?.y;
        let mut upwards = points.to_vec();
        if !is_rising {
            upwards.reverse();
        }
        let (bottom, top) = (upwards.first()?.y, upwards.last()?.y);
        let (first_line, last_line) = (ceil(bottom), floor(top));
        let mut pieces = upwards
            .windows(2)
            .filter(|ends| ends[0].y < ends[1].y)
            .peekable();
        let mut piece = pieces.next()?;
        let crossing = |line: i32| {
            let y = line as f32;
            while let Some(next) = pieces.next_if(|_| piece[1].y + EPSILON < y) {
                piece = next;
            }
            let (from, to) = (piece[0], piece[1]);
            from.x + (to.x - from.x) * ((y - from.y) / (to.y - from.y)).clamp(0.0, 1.0)
        };
        (first_line <= last_line).then(|| Self {
            is_rising,
            first_line,
            crossings: (first_line..=last_line).map(crossing).collect(),
            overshoots: (
                first_line as f32 - bottom >= 0.5,
                top - last_line as f32 >= 0.5,
            ),
            next: 0,
        })
    }

    fn crossing(&self, line: i32) -> Option<f32> {
        let index = usize::try_from(line - self.first_line).ok()?;
        self.crossings.get(index).copied()
    }
}

fn ceil(position: f32) -> i32 {
    (position - EPSILON).ceil() as i32
}

fn floor(position: f32) -> i32 {
    (position + EPSILON).floor() as i32
}

/// Returns the closed contours of `path`, with their curves made into straight lines.
fn contours(path: &Path) -> Vec<Vec<Point>> {
    let mut contours: Vec<Vec<Point>> = Vec::new();
    for segment in path.segments() {
        let controls = match segment {
            PathSegment::MoveTo(start) => {
                contours.push(vec![start]);
                continue;
            }
            PathSegment::LineTo(end) => vec![end],
            PathSegment::QuadTo(control, end) => vec![control, end],
            PathSegment::CubicTo(first, second, end) => vec![first, second, end],
            PathSegment::Close => continue,
        };
        if let Some(contour) = contours.last_mut() {
            let curve = [&contour[contour.len() - 1..], &controls].concat();
            let steps = if controls.len() == 1 { 1 } else { CURVE_STEPS };
            let along = |step| point_on(&curve, f32::from(step) / f32::from(steps));
            contour.extend((1..=steps).map(along));
        }
    }
    contours
}

/// Returns the point that lies a `share` of the way along a Bézier curve.
fn point_on(curve: &[Point], share: f32) -> Point {
    let mut points = curve.to_vec();
    for count in (1..points.len()).rev() {
        for index in 0..count {
            let (from, to) = (points[index], points[index + 1]);
            points[index].x = from.x + (to.x - from.x) * share;
            points[index].y = from.y + (to.y - from.y) * share;
        }
    }
    points[0]
}

/// Cuts a closed contour into its edges, and appends them to `edges`.
fn add_edges(mut contour: Vec<Point>, edges: &mut Vec<Edge>) {
    // Starting at the lowest point, no edge runs over the contour's end.
    let lowest = (0..contour.len()).min_by(|a, b| contour[*a].y.total_cmp(&contour[*b].y));
    contour.rotate_left(lowest.unwrap_or(0));
    contour.extend(contour.first().copied());
    let first_edge = edges.len();
    let mut start = 0;
    let mut is_rising = true;
    for index in 1..contour.len() {
        let rise = contour[index].y - contour[index - 1].y;
        if rise != 0.0 && (rise > 0.0) != is_rising {
            edges.extend(Edge::through(&contour[start..index]));
            start = index - 1;
            is_rising = !is_rising;
        }
    }
    edges.extend(Edge::through(&contour[start..]));
    let count = edges.len() - first_edge;
    for (index, edge) in edges[first_edge..].iter_mut().enumerate() {
        edge.next = first_edge + (index + 1) % count;
    }
}

/// The pixels of a glyph, with the bottom row first.
struct Grid {
    width: i32,
    height: i32,
    lit: Vec<bool>,
}

impl Grid {
    fn pixel(&mut self, (x, y): (i32, i32)) -> Option<&mut bool> {
        let is_inside = (0..self.width).contains(&x) && (0..self.height).contains(&y);
        is_inside.then(|| &mut self.lit[(y * self.width + x) as usize])
    }

    fn light(&mut self, at: (i32, i32)) {
        if let Some(pixel) = self.pixel(at) {
            *pixel = true;
        }
    }

    /// Scans `contours` row by row, or else column by column. The pixels' centres are at whole
    /// coordinates. Rows fill the glyph, so columns only mend what rows cannot see.
    fn scan(&mut self, contours: &[Vec<Point>], by_column: bool, rule: DropoutRule) {
        let mut edges = Vec::new();
        for contour in contours {
            let turned = |point: &Point| match by_column {
                true => Point::from_xy(point.y, point.x),
                false => *point,
            };
            add_edges(contour.iter().map(turned).collect(), &mut edges);
        }
        for line in 0..if by_column { self.width } else { self.height } {
            let at = |position| {
                if by_column {
                    (line, position)
                } else {
                    (position, line)
                }
            };
            let mut dropouts = Vec::new();
            for span in spans(&edges, line) {
                let (first, last) = (ceil(span.from), floor(span.to));
                if first > last {
                    dropouts.extend(span.mending_pixels(&edges, line, rule));
                }
                let is_on_edge = |position: &i32| {
                    let distances = [span.from, span.to].map(|end| (end - *position as f32).abs());
                    distances.iter().any(|distance| *distance <= EPSILON)
                };
                for position in (first..=last).filter(|at| !by_column || is_on_edge(at)) {
                    self.light(at(position));
                }
            }
            for (chosen, other) in dropouts {
                if self.pixel(at(chosen)).is_none() {
                    self.light(at(other));
                } else if !self.pixel(at(other)).is_some_and(|is_lit| *is_lit) {
                    self.light(at(chosen));
                }
            }
        }
    }
}

/// A stretch of a scan line that lies within the outline, and the indices of the edges at its ends.
struct Span {
    from: f32,
    to: f32,
    rising: usize,
    falling: usize,
}

/// Pairs the rising edges that cross a scan line with the falling ones, in their order along it.
fn spans(edges: &[Edge], line: i32) -> Vec<Span> {
    let sorted = |is_rising: bool| {
        let mut crossings: Vec<(f32, usize)> = (0..edges.len())
            .filter(|index| edges[*index].is_rising == is_rising)
            .filter_map(|index| Some((edges[index].crossing(line)?, index)))
            .collect();
        crossings.sort_by(|a, b| a.0.total_cmp(&b.0));
        crossings
    };
    let pairs = sorted(true).into_iter().zip(sorted(false));
    pairs
        .map(|((one, rising), (other, falling))| Span {
            from: one.min(other),
            to: one.max(other),
            rising,
            falling,
        })
        .collect()
}

impl Span {
    /// Takes a span that holds no pixel's centre. Returns the pixel to light for it, and the pixel
    /// on its other side, unless it is a stub that needs none.
    fn mending_pixels(&self, edges: &[Edge], line: i32, rule: DropoutRule) -> Option<(i32, i32)> {
        let edge = &edges[self.rising];
        let is_wide = self.to - self.from >= 0.5;
        let (overshoots_below, overshoots_above) = edge.overshoots;
        let is_top_stub = edge.next == self.falling
            && edge.crossing(line + 1).is_none()
            && !(overshoots_above && is_wide);
        let is_bottom_stub = edges[self.falling].next == self.rising
            && line == edge.first_line
            && !(overshoots_below && is_wide);
        if (is_top_stub || is_bottom_stub) && rule == DropoutRule::Simple {
            return None;
        }
        let before = floor(self.to);
        let is_nearer_after = self.from.midpoint(self.to) - before as f32 >= 0.5 + 1.0 / 128.0;
        Some(if is_nearer_after && rule == DropoutRule::Smart {
            (before + 1, before)
        } else {
            (before, before + 1)
        })
    }
}

/// Returns the first pixel whose centre lies between `low` and `high`, and how many do. If none
/// does, it returns the one pixel that is nearest.
fn pixels_between(low: f32, high: f32) -> (i32, i32) {
    let (first, last) = (ceil(low - 0.5), floor(high - 0.5));
    if first <= last {
        (first, last - first + 1)
    } else {
        (low.midpoint(high).floor() as i32, 1)
    }
}

/// Returns the pixel at the middle of `contour`, if the contour is a dot of about a pixel or less.
fn dot_of(contour: &[Point]) -> Option<(i32, i32)> {
    let bounds = Rect::from_points(contour)?;
    let size = bounds.width().max(bounds.height());
    let middle = |low: f32, high| low.midpoint(high).floor() as i32;
    (size > 0.0 && size < MAX_DOT_SIZE).then(|| {
        (
            middle(bounds.left(), bounds.right()),
            middle(bounds.top(), bounds.bottom()),
        )
    })
}

/// Draws `path`, which is in pixels with y upwards. Returns `None` if it is past the size limit.
pub fn rasterise(path: &Path, rule: DropoutRule) -> Option<Glyph> {
    let bounds = path.bounds();
    let sides = [bounds.left(), bounds.right(), bounds.top(), bounds.bottom()];
    if sides.iter().any(|side| side.abs() > MAX_PIXELS as f32) {
        return None;
    }
    let mut contours = contours(path);
    let dots: Vec<(i32, i32)> = contours
        .iter()
        .filter_map(|contour| dot_of(contour))
        .collect();
    let widened = |(first, count): (i32, i32), pixel: i32| {
        (
            first.min(pixel),
            (first + count).max(pixel + 1) - first.min(pixel),
        )
    };
    let columns = pixels_between(bounds.left(), bounds.right());
    let rows = pixels_between(bounds.top(), bounds.bottom());
    let (left, width) = dots.iter().map(|(x, _)| *x).fold(columns, widened);
    let (bottom, height) = dots.iter().map(|(_, y)| *y).fold(rows, widened);
    for point in contours.iter_mut().flatten() {
        point.x -= left as f32 + 0.5;
        point.y -= bottom as f32 + 0.5;
    }
    let mut grid = Grid {
        width,
        height,
        lit: vec![false; (width * height) as usize],
    };
    grid.scan(&contours, false, rule);
    grid.scan(&contours, true, rule);
    for (x, y) in dots.into_iter().map(|(x, y)| (x - left, y - bottom)) {
        let mut near = (-1..=1).flat_map(|dx| (-1..=1).map(move |dy| (x + dx, y + dy)));
        if !near.any(|at| grid.pixel(at).is_some_and(|is_lit| *is_lit)) {
            grid.light((x, y));
        }
    }
    // A whole glyph may be so thin that it is all stubs.
    if !grid.lit.contains(&true) {
        grid.light((width / 2, height / 2));
    }
    let is_lit = |x, y| grid.lit[((height - 1 - y) * width + x) as usize];
    Some(Glyph {
        left,
        ..Glyph::from_fn(width, height, bottom + height, is_lit)
    })
}

#[cfg(test)]
mod tests {
    use resvg::tiny_skia::PathBuilder;

    use super::*;

    #[test]
    fn a_dot_that_crosses_no_scan_line_is_kept() {
        // This is a hairline i. Its dot lies within the fourth row, and misses that row's centre.
        let mut outline = PathBuilder::new();
        outline.push_rect(Rect::from_ltrb(0.0, 0.0, 1.0, 2.0).unwrap());
        outline.push_rect(Rect::from_ltrb(0.1, 3.1, 0.4, 3.4).unwrap());
        let glyph = rasterise(&outline.finish().unwrap(), DropoutRule::Simple).unwrap();
        let mut dots = Vec::new();
        glyph.for_each_dot(|x, y| dots.push((x, glyph.top - y)));
        assert_eq!(dots, [(0, 4), (0, 2), (0, 1)]);
    }
}
