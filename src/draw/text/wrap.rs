//! Where lines break, both in pixels and in character cells.

use std::ops::Range;

use super::font::is_ideographic;

/// Whether and how text is broken into lines of a width.
#[derive(Clone, Copy, PartialEq)]
pub enum Wrap {
    None,
    /// Each line takes as many words as fit.
    Full,
    /// As many lines as `Full` gives, but as alike in length as they can be.
    Balanced,
}

impl Wrap {
    /// Returns the width at which to break a paragraph that has `room`. Given a width, `line_count`
    /// says how many lines that makes, or `None` if it would break a word.
    pub fn width(self, room: i32, line_count: impl Fn(i32) -> Option<usize>) -> Option<i32> {
        match self {
            Self::None => None,
            Self::Full => Some(room),
            Self::Balanced => {
                let Some(lines @ 2..) = line_count(room) else {
                    return Some(room);
                };
                let (mut too_narrow, mut wide_enough) = (0, room);
                while too_narrow + 1 < wide_enough {
                    let middle = i32::midpoint(too_narrow, wide_enough);
                    match line_count(middle) {
                        Some(count) if count <= lines => wide_enough = middle,
                        _ => too_narrow = middle,
                    }
                }
                Some(wide_enough)
            }
        }
    }
}

/// Breaks a paragraph of this `length` into lines, and drops the spaces at each break. Also returns
/// whether a word had to be broken. `count_fitting` says how many items fit in a line that starts
/// at an index.
pub fn break_lines(
    length: usize,
    character: impl Fn(usize) -> char,
    count_fitting: impl Fn(usize) -> usize,
) -> (Vec<Range<usize>>, bool) {
    let is_visible = |index: &usize| character(*index) != ' ';
    let mut lines = Vec::new();
    let mut has_broken_word = false;
    let mut start = 0;
    loop {
        let limit = start + count_fitting(start);
        if limit == length {
            lines.push(start..limit);
            return (lines, has_broken_word);
        }
        let between_words =
            (start + 1..=limit).rfind(|end| may_break(character(end - 1), character(*end)));
        has_broken_word |= between_words.is_none();
        let end = between_words.unwrap_or(limit.max(start + 1));
        lines.push(
            start
                ..(start..end)
                    .rfind(is_visible)
                    .map_or(start, |last| last + 1),
        );
        match (end..length).find(is_visible) {
            Some(next) => start = next,
            None => return (lines, has_broken_word),
        }
    }
}

/// Returns whether a line may break between two characters.
fn may_break(before: char, after: char) -> bool {
    // Korean is left out, because it has spaces between its words.
    let is_unspaced = |c| is_ideographic(c) && !('\u{AC00}'..='\u{D7A3}').contains(&c);
    // A line must not start with closing punctuation, nor end with an opening bracket.
    let is_forbidden =
        "、。，．！？：；）」』》ー,.!?:;)".contains(after) || "（「『《(".contains(before);
    before == ' ' || after == ' ' || ((is_unspaced(before) || is_unspaced(after)) && !is_forbidden)
}
