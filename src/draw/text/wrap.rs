//! Where lines break, both in pixels and in character cells.

use std::ops::Range;

use super::font::is_ideographic;

/// This marks where a line may break in a script that has no spaces, such as Thai.
pub const ZERO_WIDTH_SPACE: char = '\u{200B}';

/// Whether and how text is broken into lines of a width.
#[derive(Clone, Copy, PartialEq)]
pub enum Wrap {
    None,
    /// Each line takes as many words as fit.
    Full,
    /// As many lines as `Full` gives, but as alike in length as they can be.
    Balanced,
}

/// A paragraph that is to be broken into lines.
pub struct Paragraph<'a> {
    /// The character and the width of each item.
    pub items: Vec<(char, i32)>,
    /// Says how many items fit in a line that starts at an index.
    pub count_fitting: &'a dyn Fn(usize) -> usize,
}

fn is_space(character: char) -> bool {
    character == ' ' || character == ZERO_WIDTH_SPACE
}

impl Paragraph<'_> {
    /// Returns the lines, without the spaces at each break. Also returns whether a word had to be
    /// broken.
    pub fn lines(&self, wrap: Wrap) -> (Vec<Range<usize>>, bool) {
        let (lines, has_broken_word) = self.full_lines();
        let can_balance = wrap == Wrap::Balanced && lines.len() > 1 && !has_broken_word;
        let balanced = can_balance.then(|| self.balanced_lines()).flatten();
        (balanced.unwrap_or(lines), has_broken_word)
    }

    /// Returns the index of the first item from `start` on that is no space.
    fn next_visible(&self, start: usize) -> Option<usize> {
        (start..self.items.len()).find(|index| !is_space(self.items[*index].0))
    }

    /// Returns the index of the last item within `range` that is no space.
    fn last_visible(&self, mut range: Range<usize>) -> Option<usize> {
        range.rfind(|index| !is_space(self.items[*index].0))
    }

    /// Returns whether a line may end before the item at `index`.
    fn may_break(&self, index: usize) -> bool {
        let (before, after) = (self.items[index - 1].0, self.items[index].0);
        if is_space(before) || is_space(after) {
            // French puts a space before some punctuation, and within its quotation marks.
            let is_one_of = |index: Option<usize>, marks: &str| {
                index.is_some_and(|index| marks.contains(self.items[index].0))
            };
            return !is_one_of(self.next_visible(index), "!?:;»")
                && !is_one_of(self.last_visible(0..index), "«");
        }
        // Korean is left out, because it has spaces between its words.
        let is_unspaced = |c| is_ideographic(c) && !('\u{AC00}'..='\u{D7A3}').contains(&c);
        // A line must not start with closing punctuation, nor end with an opening bracket.
        let is_forbidden =
            "、。，．！？：；）」』》ー,.!?:;)".contains(after) || "（「『《(".contains(before);
        (is_unspaced(before) || is_unspaced(after)) && !is_forbidden
    }

    fn full_lines(&self) -> (Vec<Range<usize>>, bool) {
        let mut lines = Vec::new();
        let mut has_broken_word = false;
        let mut start = 0;
        loop {
            let limit = start + (self.count_fitting)(start);
            if limit == self.items.len() {
                lines.push(start..limit);
                return (lines, has_broken_word);
            }
            let between_words = (start + 1..=limit).rfind(|end| self.may_break(*end));
            has_broken_word |= between_words.is_none();
            let end = between_words.unwrap_or(limit.max(start + 1));
            lines.push(start..self.last_visible(start..end).map_or(start, |last| last + 1));
            match self.next_visible(end) {
                Some(next) => start = next,
                None => return (lines, has_broken_word),
            }
        }
    }

    /// Finds the fewest lines, and among those the ones whose widths have the least sum of squares.
    fn balanced_lines(&self) -> Option<Vec<Range<usize>>> {
        let length = self.items.len();
        let mut offsets = vec![0_i64];
        for (index, (_, width)) in self.items.iter().enumerate() {
            offsets.push(offsets[index] + i64::from(*width));
        }
        // A break is the index at which a line may end, and the index at which the next starts.
        let breaks: Vec<(usize, usize)> = (1..=length)
            .filter(|end| !is_space(self.items[end - 1].0))
            .filter(|end| *end == length || self.may_break(*end))
            .map(|end| (end, self.next_visible(end).unwrap_or(length)))
            .collect();

        // This holds the best way to set the text from each index on: its cost and first break.
        let mut best: Vec<Option<(Cost, (usize, usize))>> = vec![None; length + 1];
        best[length] = Some((Cost::default(), (length, length)));
        let starts = breaks.iter().rev().map(|(_, next)| *next).chain([0]);
        for start in starts.filter(|start| *start < length) {
            let limit = start + (self.count_fitting)(start);
            let later = &breaks[breaks.partition_point(|(end, _)| *end <= start)..];
            let fitting = &later[..later.partition_point(|(end, _)| *end <= limit)];
            // If two ways cost the same, the way with the longer first line wins.
            let ways = fitting.iter().rev().filter_map(|&(end, next)| {
                let (rest, _) = best[next]?;
                let cost = Cost {
                    line_count: rest.line_count + 1,
                    squares: rest.squares + (offsets[end] - offsets[start]).pow(2),
                };
                Some((cost, (end, next)))
            });
            best[start] = ways.min_by_key(|(cost, _)| *cost);
        }

        let mut lines = Vec::new();
        let mut start = 0;
        while start < length {
            let (_, (end, next)) = best[start]?;
            lines.push(start..end);
            start = next;
        }
        Some(lines)
    }
}

/// How bad a way of setting some text is. The number of lines counts first.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    line_count: usize,
    /// The sum of the squares of the lines' widths, which is least if they are alike.
    squares: i64,
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sets `text` in lines of `width` characters, and joins them with slashes.
    fn set(text: &str, width: usize, wrap: Wrap) -> String {
        let characters: Vec<char> = text.chars().collect();
        let paragraph = Paragraph {
            items: characters.iter().map(|character| (*character, 1)).collect(),
            count_fitting: &|start| width.min(characters.len() - start),
        };
        let lines = paragraph.lines(wrap).0.into_iter();
        let lines: Vec<String> = lines
            .map(|line| characters[line].iter().collect())
            .collect();
        lines.join("/")
    }

    #[test]
    fn the_short_lines_are_balanced_too_wherever_the_longest_is() {
        for (text, expected) in [
            (
                "Headteachers Year 7 (week A)",
                "Headteachers/Year 7/(week A)",
            ),
            (
                "Year 7 (week A) Headteachers ",
                "Year 7/(week A)/Headteachers",
            ),
            ("one two three", "one two/three"),
        ] {
            assert_eq!(set(text, 12, Wrap::Balanced), expected);
        }
    }

    #[test]
    fn french_punctuation_stays_with_its_word() {
        assert_eq!(set("Prix 5 € ! Merci", 8, Wrap::Full), "Prix 5/€ !/Merci");
        assert_eq!(set("dit « oui »", 7, Wrap::Full), "dit/« oui »");
    }

    #[test]
    fn balancing_adds_no_line_and_loses_no_letter() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let letters = (0..random.usize(..40))
                .map(|_| random.choice("aaaa  !欢".chars().collect::<Vec<_>>()));
            let text: String = letters.flatten().collect();
            let width = random.usize(1..12);
            let [full, balanced] = [Wrap::Full, Wrap::Balanced].map(|wrap| set(&text, width, wrap));
            assert!(balanced.matches('/').count() <= full.matches('/').count());
            assert!(
                balanced
                    .split('/')
                    .all(|line| line.chars().count() <= width)
            );
            assert_eq!(balanced.replace(['/', ' '], ""), text.replace(' ', ""));
        }
    }
}
