//! Counts the steps of a Lua pattern before Lua runs it, since the time limit cannot stop Lua's own
//! matcher. The search here backtracks as Lua's does, and gives up after a fixed number of steps.

/// This many steps take about a quarter of a second.
const MAX_STEPS: u64 = 30_000_000;
/// Lua refuses a deeper match by itself.
const MAX_DEPTH: u32 = 250;

struct TooSlow;

struct Search<'a> {
    text: &'a [u8],
    pattern: &'a [u8],
    steps: u64,
    /// Each capture's start, and its end once it is closed.
    captures: Vec<(usize, Option<usize>)>,
}

fn in_class(byte: u8, class: u8) -> bool {
    let is_member = match class.to_ascii_lowercase() {
        b'a' => byte.is_ascii_alphabetic(),
        b'c' => byte.is_ascii_control(),
        b'd' => byte.is_ascii_digit(),
        b'g' => byte.is_ascii_graphic(),
        b'l' => byte.is_ascii_lowercase(),
        b'p' => byte.is_ascii_punctuation(),
        b's' => byte.is_ascii_whitespace() || byte == 0x0B,
        b'u' => byte.is_ascii_uppercase(),
        b'w' => byte.is_ascii_alphanumeric(),
        b'x' => byte.is_ascii_hexdigit(),
        _ => return byte == class,
    };
    is_member != class.is_ascii_uppercase()
}

/// Returns whether `byte` matches `item`, which is one character, class or set.
fn is_one_of(byte: u8, item: &[u8]) -> bool {
    let (mut set, wanted) = match item {
        [b'.'] => return true,
        [b'%', class] => return in_class(byte, *class),
        [b'[', b'^', set @ .., b']'] => (set, false),
        [b'[', set @ .., b']'] => (set, true),
        _ => return item == [byte],
    };
    loop {
        let (is_member, rest) = match set {
            [] => return !wanted,
            [b'%', class, rest @ ..] => (in_class(byte, *class), rest),
            [low, b'-', high, rest @ ..] => ((*low..=*high).contains(&byte), rest),
            [own, rest @ ..] => (*own == byte, rest),
        };
        if is_member {
            return wanted;
        }
        set = rest;
    }
}

impl Search<'_> {
    fn spend(&mut self, steps: usize) -> Result<(), TooSlow> {
        self.steps += steps as u64;
        if self.steps > MAX_STEPS {
            Err(TooSlow)
        } else {
            Ok(())
        }
    }

    /// Returns where the character, class or set that starts at `at` in the pattern ends.
    fn item_end(&self, at: usize) -> usize {
        let mut end = at + 1;
        match self.pattern.get(at) {
            Some(b'%') => end += 1,
            Some(b'[') => {
                end += usize::from(self.pattern.get(end) == Some(&b'^'));
                let first = end;
                while let Some(byte) = self
                    .pattern
                    .get(end)
                    .filter(|byte| end == first || **byte != b']')
                {
                    end += 1 + usize::from(*byte == b'%');
                }
                end += 1;
            }
            _ => {}
        }
        end.min(self.pattern.len())
    }

    /// Matches the pattern from `part` on against the text from `at` on, and returns the match's
    /// end.
    fn matches(
        &mut self,
        mut at: usize,
        mut part: usize,
        depth: u32,
    ) -> Result<Option<usize>, TooSlow> {
        let (text, pattern) = (self.text, self.pattern);
        if depth >= MAX_DEPTH {
            return Ok(None);
        }
        loop {
            let end = self.item_end(part);
            self.spend(1 + (end - part) / 4)?;
            let (length, next) = match pattern[part..] {
                [] => return Ok(Some(at)),
                [b'$'] => return Ok((at == text.len()).then_some(at)),
                [bracket @ (b'(' | b')'), ..] => {
                    let open = self
                        .captures
                        .iter()
                        .rposition(|(_, end)| end.is_none())
                        .filter(|_| bracket == b')');
                    match open {
                        Some(index) => self.captures[index].1 = Some(at),
                        None => self.captures.push((at, None)),
                    }
                    let found = self.matches(at, part + 1, depth + 1)?;
                    match open {
                        Some(index) => self.captures[index].1 = None,
                        None => _ = self.captures.pop(),
                    }
                    return Ok(found);
                }
                [b'%', b'b', open, close, ..] if text.get(at) == Some(&open) => {
                    let mut level = 1;
                    let inside = text[at + 1..].iter().position(|byte| {
                        level += if *byte == close {
                            -1
                        } else {
                            i64::from(*byte == open)
                        };
                        level == 0
                    });
                    self.spend(inside.unwrap_or(text.len() - at) / 4)?;
                    (inside.map(|inside| inside + 2), part + 4)
                }
                [b'%', b'b', ..] => return Ok(None),
                [b'%', b'f', ..] => {
                    let set = &pattern[part + 2..self.item_end(part + 2)];
                    let has = |at: Option<usize>| {
                        is_one_of(at.and_then(|at| text.get(at)).copied().unwrap_or(0), set)
                    };
                    (
                        (!has(at.checked_sub(1)) && has(Some(at))).then_some(0),
                        part + 2 + set.len(),
                    )
                }
                [b'%', digit @ b'1'..=b'9', ..] => {
                    let Some(&(start, Some(stop))) = self.captures.get(usize::from(digit - b'1'))
                    else {
                        return Ok(None);
                    };
                    self.spend((stop - start) / 32)?;
                    (
                        text[at..]
                            .starts_with(&text[start..stop])
                            .then_some(stop - start),
                        part + 2,
                    )
                }
                _ => {
                    let fits = |at: usize| {
                        text.get(at)
                            .is_some_and(|byte| is_one_of(*byte, &pattern[part..end]))
                    };
                    let Some(&kind @ (b'?' | b'*' | b'+' | b'-')) = pattern.get(end) else {
                        if !fits(at) {
                            return Ok(None);
                        }
                        (at, part) = (at + 1, end);
                        continue;
                    };
                    // The lazy repeat, `-`, starts with no characters, and takes more only if it
                    // must.
                    let most = (at..)
                        .take(if kind == b'?' {
                            1
                        } else if kind == b'-' {
                            0
                        } else {
                            usize::MAX
                        })
                        .take_while(|at| fits(*at))
                        .count();
                    self.spend(most / 2)?;
                    let mut count = Some(most).filter(|most| kind != b'+' || *most > 0);
                    while let Some(taken) = count {
                        if let Some(found) = self.matches(at + taken, end + 1, depth + 1)? {
                            return Ok(Some(found));
                        }
                        count = match kind {
                            b'-' => fits(at + taken).then_some(taken + 1),
                            _ => taken
                                .checked_sub(1)
                                .filter(|fewer| kind != b'+' || *fewer > 0),
                        };
                    }
                    return Ok(None);
                }
            };
            let Some(length) = length else { break };
            (at, part) = (at + length, next);
        }
        Ok(None)
    }

    /// Returns the first match from `at` on. With `all`, goes through every match and returns the
    /// last.
    fn run(
        &mut self,
        mut at: usize,
        anchored: bool,
        all: bool,
    ) -> Result<Option<(usize, usize)>, TooSlow> {
        let mut found = None;
        while at <= self.text.len() {
            let end = self.matches(at, anchored.into(), 0)?;
            found = end.map(|end| (at, end)).or(found);
            if anchored || (end.is_some() && !all) {
                break;
            }
            at = end.filter(|end| *end > at).unwrap_or(at + 1);
        }
        Ok(found)
    }
}

/// Returns whether Lua would take too long. `call` is the name of the string function, and `start`
/// is its argument `init`.
pub fn is_too_slow(call: &str, text: &[u8], pattern: &[u8], start: i64) -> bool {
    let at = if start < 0 {
        text.len().saturating_sub(start.unsigned_abs() as usize)
    } else {
        (start as usize).saturating_sub(1)
    };
    let anchored = call != "gmatch" && pattern.starts_with(b"^");
    Search {
        text,
        pattern,
        steps: 0,
        captures: Vec::new(),
    }
    .run(at, anchored, call.starts_with('g'))
    .is_err()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_lua_finds() {
        let (lua, mut random) = (mlua::Lua::new(), fastrand::Rng::with_seed(7));
        let find: mlua::Function = lua.load("return string.find").eval().unwrap();
        let parts = [
            "a", "b", ".", "%a", "%S", "[ab]", "[^a]", "[]a-c%d]", "*", "+", "-", "?", "(", ")",
            "()", "%1", "%b()", "%f[a]", "^", "$", "%", "[",
        ];
        for _ in 0..20_000 {
            let pattern: String = (0..random.usize(..7))
                .map(|_| parts[random.usize(..parts.len())])
                .collect();
            let text: String = (0..random.usize(..9))
                .map(|_| {
                    random
                        .choice("aab ()1".chars().collect::<Vec<_>>())
                        .unwrap()
                })
                .collect();
            let mut search = Search {
                text: text.as_bytes(),
                pattern: pattern.as_bytes(),
                steps: 0,
                captures: Vec::new(),
            };
            let ours = search.run(0, pattern.starts_with('^'), false).ok().unwrap();
            // Without a special character Lua searches plainly, and a position is never equal to
            // text.
            let is_comparable = pattern.contains(|c| "^$*+?.([%-".contains(c))
                && !(pattern.contains("()") && pattern.contains("%1"));
            if let (Ok((first, last)), true) = (
                find.call::<(Option<usize>, Option<usize>)>((&*text, &*pattern)),
                is_comparable,
            ) {
                assert_eq!(
                    ours,
                    first.map(|first| first - 1).zip(last),
                    "{pattern:?} in {text:?}"
                );
            }
        }
    }
}
