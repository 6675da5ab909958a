//! Cuts an iCalendar file into its components and their properties.

use std::borrow::Cow;

/// Real files nest three deep: a calendar, an event and its alarm.
const MAX_DEPTH: usize = 8;

/// One line, such as `DTSTART;TZID=Europe/Berlin:20270104T080000`.
pub struct Property {
    /// The name in upper case.
    pub name: String,
    parameters: Vec<(String, String)>,
    pub value: String,
}

impl Property {
    pub fn parse(line: &str) -> Option<Self> {
        let mut is_quoted = false;
        let mut parts = Vec::new();
        let mut start = 0;
        for (at, character) in line.char_indices() {
            is_quoted ^= character == '"';
            if is_quoted || !matches!(character, ';' | ':') {
                continue;
            }
            parts.push(&line[start..at]);
            start = at + 1;
            if character == ':' {
                let parameters = parts[1..].iter().filter_map(|part| part.split_once('='));
                let tidy =
                    |(name, value): (&str, &str)| (name.to_uppercase(), value.replace('"', ""));
                return Some(Self {
                    name: parts[0].trim().to_uppercase(),
                    parameters: parameters.map(tidy).collect(),
                    value: line[start..].trim_end().into(),
                });
            }
        }
        None
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        let (_, value) = self.parameters.iter().find(|(own, _)| own == name)?;
        Some(value)
    }
}

/// What lies between a `BEGIN` and its `END`.
#[derive(Default)]
pub struct Component {
    name: String,
    pub line: usize,
    pub properties: Vec<Property>,
    components: Vec<Component>,
    /// The first of its lines that is no property.
    pub bad_line: Option<usize>,
}

impl Component {
    pub fn of(properties: Vec<Property>) -> Self {
        Self {
            properties,
            ..Self::default()
        }
    }

    pub fn children(&self, name: &str) -> impl Iterator<Item = &Self> {
        self.components
            .iter()
            .filter(move |child| child.name == name)
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &Property> {
        self.properties
            .iter()
            .filter(move |property| property.name == name)
    }

    pub fn property(&self, name: &str) -> Option<&Property> {
        self.all(name).next()
    }

    pub fn value(&self, name: &str) -> Option<&str> {
        Some(&self.property(name)?.value)
    }

    /// Returns a value that is text, with its escapes undone.
    pub fn text(&self, name: &str) -> Option<String> {
        let mut characters = self.value(name)?.chars().peekable();
        let mut text = String::new();
        while let Some(character) = characters.next() {
            let escaped =
                characters.next_if(|next| character == '\\' && "\\,;:\"nN".contains(*next));
            text.push(match escaped {
                Some('n' | 'N') => '\n',
                _ => escaped.unwrap_or(character),
            });
        }
        Some(text.trim().into())
    }
}

pub fn is_calendar(text: &str) -> bool {
    let mut first_lines = text.lines().filter(|line| !line.trim().is_empty()).take(3);
    first_lines.any(|line| line.trim().eq_ignore_ascii_case("BEGIN:VCALENDAR"))
}

/// Some programs fold a long line in the middle of a UTF-8 character. This moves the rest of each
/// such character back to its start.
pub fn mend_split_characters(content: &[u8]) -> Cow<'_, [u8]> {
    let start = String::from_utf8_lossy(&content[..content.len().min(100)]);
    if !is_calendar(start.trim_start_matches('\u{FEFF}')) || str::from_utf8(content).is_ok() {
        return content.into();
    }
    let mut mended = content.to_vec();
    for at in 0..mended.len() {
        let fold = [&b"\r\n "[..], b"\r\n\t", b"\n ", b"\n\t"].into_iter();
        if let Some(length) = fold
            .filter(|fold| mended[at..].starts_with(fold))
            .map(<[u8]>::len)
            .next()
        {
            let rest = mended[at + length..].iter().take(3);
            let rest = rest.take_while(|byte| (0x80..0xC0).contains(*byte)).count();
            mended[at..at + length + rest].rotate_left(length);
        }
    }
    match str::from_utf8(&mended) {
        Ok(_) => mended.into(),
        Err(_) => content.into(),
    }
}

/// Joins folded lines. Returns each line with its number.
fn unfold(text: &str) -> Vec<(usize, String)> {
    let mut lines: Vec<(usize, String)> = Vec::new();
    for (line, number) in text.lines().zip(1..) {
        match (line.strip_prefix([' ', '\t']), lines.last_mut()) {
            (Some(rest), Some((_, last))) => last.push_str(rest),
            _ if line.trim().is_empty() => {}
            _ => lines.push((number, line.into())),
        }
    }
    lines
}

/// Returns the file's calendars. It is an error if one is cut short, since events would be missing.
pub fn parse(text: &str) -> Result<Vec<Component>, String> {
    let mut open: Vec<Component> = Vec::new();
    let mut calendars = Vec::new();
    for (number, line) in unfold(text) {
        let Some(property) = Property::parse(&line) else {
            if let Some(component) = open.last_mut() {
                component.bad_line.get_or_insert(number);
            }
            continue;
        };
        let name = || property.value.trim().to_uppercase();
        match (property.name.as_str(), open.len()) {
            ("BEGIN", MAX_DEPTH..) => return Err(format!("line {number} nests too deep")),
            ("BEGIN", depth) if name() == "VEVENT" && depth != 1 => {
                return Err(format!(
                    "the event on line {number} is out of place; is an END missing?"
                ));
            }
            ("BEGIN", _) => open.push(Component {
                name: name(),
                line: number,
                ..Component::default()
            }),
            ("END", _) => {
                let ended = open.pop().filter(|component| component.name == name());
                let ended = ended
                    .ok_or_else(|| format!("the END on line {number} does not match its BEGIN"))?;
                open.last_mut()
                    .map_or(&mut calendars, |outer| &mut outer.components)
                    .push(ended);
            }
            _ => {
                if let Some(component) = open.last_mut() {
                    component.properties.push(property);
                }
            }
        }
    }
    if !open.is_empty() || calendars.is_empty() {
        return Err("the calendar is cut short: it has no END:VCALENDAR".into());
    }
    Ok(calendars)
}
