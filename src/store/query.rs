//! What can be asked of records: those of a span of time, or a summary of them.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};

use crate::base::value::Value;

const MAX_LISTED: usize = 10_000;
const MAX_LISTED_BYTES: usize = 4 << 20;
const MAX_GROUPS: usize = 1000;
/// The group of a record that lacks the field.
const NO_GROUP: u16 = u16::MAX;

/// The result of a query, or the reason that its script is given.
pub type Answer = Result<Value, String>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RecordQuery {
    pub name: String,
    /// The first time that counts and the first that does not, in milliseconds since 1970.
    pub span: (i64, i64),
    /// With no summary, the records themselves are wanted.
    pub summary: Option<SummaryFields>,
}

/// The fields that a summary groups by, adds up, and finds the percentiles of.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SummaryFields {
    pub by: Vec<String>,
    pub sums: Vec<String>,
    pub percentiles: Vec<String>,
}

impl RecordQuery {
    pub(super) fn begin(&self) -> Tally<'_> {
        match &self.summary {
            None => Tally::List(Vec::new(), 0),
            Some(fields) => Tally::Summary(Summary::new(fields)),
        }
    }
}

/// An answer that is being put together.
pub(super) enum Tally<'a> {
    /// The records so far, and the bytes of their JSON.
    List(Vec<Value>, usize),
    Summary(Summary<'a>),
}

impl Tally<'_> {
    /// Takes the record that has this `time` and these fields.
    pub fn add(&mut self, time: i64, json: &str) -> Result<(), String> {
        match self {
            Self::Summary(summary) => summary.add(json),
            Self::List(records, bytes) => {
                *bytes += json.len();
                if records.len() == MAX_LISTED || *bytes > MAX_LISTED_BYTES {
                    return Err(format!(
                        "past the limit of {MAX_LISTED} records and 4 MiB; ask for a shorter \
                         span, or for a summary"
                    ));
                }
                let mut record = Value::parse_json(json.as_bytes())?;
                if let Value::Map(fields) = &mut record {
                    fields.insert("unix".into(), number(time as f64 / 1000.0));
                }
                records.push(record);
                Ok(())
            }
        }
    }

    pub fn finish(self) -> Value {
        match self {
            Self::List(records, _) => Value::List(records),
            Self::Summary(summary) => summary.finish(),
        }
    }
}

/// Returns a whole number as an integer, which Lua prints with no ".0".
fn number(number: f64) -> Value {
    match number as i64 {
        whole if whole as f64 == number => Value::Integer(whole),
        _ => Value::Number(number),
    }
}

/// One field of a record, read without a copy.
#[derive(Clone)]
enum Cell<'a> {
    Missing,
    Flag(bool),
    Number(f64),
    Text(Cow<'a, str>),
}

impl<'a> Deserialize<'a> for Cell<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(CellVisitor)
    }
}

struct CellVisitor;

impl<'a> Visitor<'a> for CellVisitor {
    type Value = Cell<'a>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("text, a number or a flag")
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Cell<'a>, E> {
        Ok(Cell::Flag(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Cell<'a>, E> {
        Ok(Cell::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Cell<'a>, E> {
        Ok(Cell::Number(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Cell<'a>, E> {
        Ok(Cell::Number(number))
    }

    fn visit_borrowed_str<E>(self, text: &'a str) -> Result<Cell<'a>, E> {
        Ok(Cell::Text(text.into()))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Cell<'a>, E> {
        Ok(Cell::Text(text.to_owned().into()))
    }
}

/// Reads the fields with these names from a record. A year has too many records to make a map of
/// each.
struct RowVisitor<'n>(&'n [&'n str]);

impl<'a> Visitor<'a> for RowVisitor<'_> {
    type Value = Vec<Cell<'a>>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a record")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut row = vec![Cell::Missing; self.0.len()];
        while let Some((Cell::Text(key), value)) = map.next_entry::<Cell, Cell>()? {
            for (cell, _) in row.iter_mut().zip(self.0).filter(|(_, name)| **name == key) {
                *cell = value.clone();
            }
        }
        Ok(row)
    }
}

/// The records that have one value in a field.
struct Group {
    key: Value,
    count: i64,
    sums: Vec<f64>,
}

/// The groups into which one field divides the records.
#[derive(Default)]
struct Grouping {
    groups: Vec<Group>,
    /// Each group's index, by its key. A number's key is its bits.
    texts: BTreeMap<String, u16>,
    numbers: BTreeMap<u64, u16>,
    flags: BTreeMap<bool, u16>,
    /// The index of each record's group.
    members: Vec<u16>,
}

impl Grouping {
    /// Adds a record whose field is `key`, and which has the `amounts` to add up.
    fn add(&mut self, key: &Cell, amounts: &[Cell]) -> Result<(), String> {
        let next = self.groups.len() as u16;
        let index = match key {
            Cell::Missing => NO_GROUP,
            Cell::Flag(flag) => *self.flags.entry(*flag).or_insert(next),
            Cell::Number(number) => *self.numbers.entry(number.to_bits()).or_insert(next),
            Cell::Text(text) => match self.texts.get(&**text) {
                Some(index) => *index,
                None => *self.texts.entry(text.to_string()).or_insert(next),
            },
        };
        if index == next {
            if self.groups.len() == MAX_GROUPS {
                return Err(format!("a field in by has more than {MAX_GROUPS} values"));
            }
            self.groups.push(Group {
                key: match key {
                    Cell::Number(value) => number(*value),
                    Cell::Text(text) => Value::from(&**text),
                    Cell::Flag(flag) => Value::Bool(*flag),
                    Cell::Missing => Value::Nil,
                },
                count: 0,
                sums: vec![0.0; amounts.len()],
            });
        }
        self.members.push(index);
        if let Some(group) = self.groups.get_mut(usize::from(index)) {
            group.count += 1;
            for (sum, amount) in group.sums.iter_mut().zip(amounts) {
                *sum += amount.number().unwrap_or(0.0);
            }
        }
        Ok(())
    }

    /// Returns a table for each group, sorted by key. `columns` has each record's value for each
    /// field of `percentiles`, or NaN.
    fn finish(self, fields: &SummaryFields, columns: &[Vec<f64>]) -> Vec<Value> {
        let mut percentiles = vec![BTreeMap::new(); self.groups.len()];
        for (name, column) in fields.percentiles.iter().zip(columns) {
            let mut samples = vec![Vec::new(); self.groups.len()];
            for (index, value) in self.members.iter().zip(column) {
                if *index != NO_GROUP && !value.is_nan() {
                    samples[usize::from(*index)].push(*value);
                }
            }
            for (of_group, values) in percentiles.iter_mut().zip(samples) {
                of_group.insert(name.clone(), percentiles_of(values));
            }
        }
        let mut groups: Vec<_> = self.groups.into_iter().zip(percentiles).collect();
        groups.sort_by(|(a, _), (b, _)| {
            let [first, second] = [a, b].map(|group| group.key.number().unwrap_or(f64::INFINITY));
            first
                .total_cmp(&second)
                .then(a.key.flag().ok().cmp(&b.key.flag().ok()))
                .then(a.key.text().cmp(&b.key.text()))
        });
        let to_table = |(group, percentiles): (Group, _)| {
            let sums = fields
                .sums
                .iter()
                .cloned()
                .zip(group.sums.into_iter().map(number));
            Value::map([
                ("key", group.key),
                ("count", group.count.into()),
                ("sums", Value::Map(sums.collect())),
                ("percentiles", Value::Map(percentiles)),
            ])
        };
        groups.into_iter().map(to_table).collect()
    }
}

impl Cell<'_> {
    /// Returns what the cell adds to a sum. A flag counts as 0 or 1.
    fn number(&self) -> Option<f64> {
        match self {
            Self::Flag(flag) => Some((*flag).into()),
            Self::Number(number) => Some(*number),
            Self::Missing | Self::Text(_) => None,
        }
    }
}

/// Returns `{ count, median, p90 }`. The median of an even count is the mean of the middle two. The
/// 90th percentile is the least value that nine tenths of the values do not exceed.
fn percentiles_of(mut values: Vec<f64>) -> Value {
    let count = values.len();
    if count == 0 {
        return Value::map([("count", 0.into())]);
    }
    let mut nth = |index| *values.select_nth_unstable_by(index, f64::total_cmp).1;
    Value::map([
        ("count", (count as i64).into()),
        (
            "median",
            number(f64::midpoint(nth((count - 1) / 2), nth(count / 2))),
        ),
        ("p90", number(nth((9 * count).div_ceil(10) - 1))),
    ])
}

pub(super) struct Summary<'a> {
    fields: &'a SummaryFields,
    /// The fields of `by`, of `sums` and of `percentiles`, in that order.
    names: Vec<&'a str>,
    /// One group that has every record, and then a grouping for each field of `by`.
    all: Grouping,
    groupings: Vec<Grouping>,
    columns: Vec<Vec<f64>>,
}

impl<'a> Summary<'a> {
    fn new(fields: &'a SummaryFields) -> Self {
        let names = [&fields.by, &fields.sums, &fields.percentiles];
        let mut all = Grouping::default();
        all.numbers.insert(0, 0);
        all.groups.push(Group {
            key: Value::Nil,
            count: 0,
            sums: vec![0.0; fields.sums.len()],
        });
        Self {
            fields,
            names: names.into_iter().flatten().map(String::as_str).collect(),
            all,
            groupings: fields.by.iter().map(|_| Grouping::default()).collect(),
            columns: vec![Vec::new(); fields.percentiles.len()],
        }
    }

    fn add(&mut self, json: &str) -> Result<(), String> {
        let row = serde_json::Deserializer::from_str(json)
            .deserialize_map(RowVisitor(&self.names))
            .map_err(|error| format!("a record is damaged: {error}"))?;
        let (keys, rest) = row.split_at(self.groupings.len());
        let (amounts, samples) = rest.split_at(self.fields.sums.len());
        self.all.add(&Cell::Number(0.0), amounts)?;
        for (grouping, key) in self.groupings.iter_mut().zip(keys) {
            grouping.add(key, amounts)?;
        }
        for (column, sample) in self.columns.iter_mut().zip(samples) {
            column.push(sample.number().unwrap_or(f64::NAN));
        }
        Ok(())
    }

    fn finish(self) -> Value {
        let finish = |grouping: Grouping| grouping.finish(self.fields, &self.columns);
        let lists = self.groupings.into_iter().map(finish).map(Value::List);
        let by = self.fields.by.iter().cloned().zip(lists).collect();
        let all = finish(self.all).pop().unwrap_or_default();
        Value::map([("all", all), ("by", Value::Map(by))])
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_median_and_the_90th_percentile_follow_their_definitions() {
        let of = |count: u32| percentiles_of((1..=count).rev().map(f64::from).collect()).to_json();
        assert_eq!(of(0), json!({ "count": 0 }));
        assert_eq!(of(1), json!({ "count": 1, "median": 1, "p90": 1 }));
        assert_eq!(of(10), json!({ "count": 10, "median": 5.5, "p90": 9 }));
        assert_eq!(of(11), json!({ "count": 11, "median": 6, "p90": 10 }));
    }

    #[test]
    fn a_summary_leaves_a_record_out_only_where_it_lacks_a_field() {
        let names = |name: &str| vec![name.to_owned()];
        let fields = SummaryFields {
            by: names("k"),
            sums: names("n"),
            percentiles: names("w"),
        };
        let mut summary = Summary::new(&fields);
        for record in [
            r#"{"k":"\"b","n":true,"w":4}"#,
            r#"{"k":10,"n":2.5}"#,
            r#"{"k":9,"w":"text"}"#,
            r#"{"k":"\"b","n":-3,"w":1}"#,
            r#"{"n":1,"w":7}"#,
        ] {
            summary.add(record).unwrap();
        }
        let group = |key, count, sum, w| json!({ "key": key, "count": count, "sums": { "n": sum }, "percentiles": { "w": w } });
        let expected = json!({
            "all": group(json!(null), 5, json!(1.5), json!({ "count": 3, "median": 4, "p90": 7 })),
            "by": { "k": [
                group(json!(9), 1, json!(0), json!({ "count": 0 })),
                group(json!(10), 1, json!(2.5), json!({ "count": 0 })),
                group(json!("\"b"), 2, json!(-2), json!({ "count": 2, "median": 2.5, "p90": 4 })),
            ] },
        });
        assert_eq!(summary.finish().to_json(), expected);
    }
}
