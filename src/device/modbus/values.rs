//! Modbus's four tables, and how a script's values lie in their bits and registers.

use std::fmt;

use crate::base::value::{Fields, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    Coil,
    Discrete,
    Input,
    Holding,
}

impl Table {
    pub const ALL: [Self; 4] = [Self::Coil, Self::Discrete, Self::Input, Self::Holding];

    pub fn read(value: &Value) -> Result<Self, String> {
        value.choice("table", &Self::ALL.map(|table| (table.name(), table)))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Coil => "coil",
            Self::Discrete => "discrete",
            Self::Input => "input",
            Self::Holding => "holding",
        }
    }

    pub fn has_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }
}

/// Which half of a 32-bit value is in the register with the lower address.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WordOrder {
    HighFirst,
    LowFirst,
}

impl WordOrder {
    pub fn read(value: &Value) -> Result<Self, String> {
        let orders = [
            ("high-first", Self::HighFirst),
            ("low-first", Self::LowFirst),
        ];
        value.choice("word order", &orders)
    }

    /// Turns two registers from this order to high first, or back.
    fn arrange(self, [first, second]: [u16; 2]) -> [u16; 2] {
        match self {
            Self::HighFirst => [first, second],
            Self::LowFirst => [second, first],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum ValueType {
    Bit,
    Uint16,
    Int16,
    Uint32,
    Int32,
    Float32,
}

const REGISTER_TYPES: [(&str, ValueType); 5] = [
    ("uint16", ValueType::Uint16),
    ("int16", ValueType::Int16),
    ("uint32", ValueType::Uint32),
    ("int32", ValueType::Int32),
    ("float32", ValueType::Float32),
];

/// Where some values start, and in what form they are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Location {
    pub table: Table,
    pub address: u16,
    value_type: ValueType,
    word_order: WordOrder,
}

impl Location {
    /// The keys that [`Self::read`] reads from a call's options.
    pub const OPTIONS: &[&str] = &["type", "word_order"];

    /// Reads the arguments that start a call. `word_order` is the device's own.
    pub fn read(
        table: &Value,
        address: &Value,
        options: Fields,
        word_order: WordOrder,
    ) -> Result<Self, String> {
        let table = Table::read(table).map_err(|cause| format!("table: {cause}"))?;
        let address = address
            .whole(0..=u16::MAX)
            .map_err(|cause| format!("address: {cause}"))?;
        let given_type = options.get("type", |value| value.choice("type", &REGISTER_TYPES))?;
        let value_type = match (table.has_bits(), given_type) {
            (true, Some(_)) => return Err("type: only registers have a type".into()),
            (true, None) => ValueType::Bit,
            (false, given) => given.unwrap_or(ValueType::Uint16),
        };
        Ok(Self {
            table,
            address,
            value_type,
            word_order: options
                .get("word_order", WordOrder::read)?
                .unwrap_or(word_order),
        })
    }

    fn items_per_value(self) -> usize {
        match self.value_type {
            ValueType::Bit | ValueType::Uint16 | ValueType::Int16 => 1,
            ValueType::Uint32 | ValueType::Int32 | ValueType::Float32 => 2,
        }
    }

    /// Returns how many bits or registers `count` values take. It is an error if one request cannot
    /// carry that many. The limits are the specification's, and are lower for a write.
    pub fn item_count(self, count: usize, is_write: bool) -> Result<u16, String> {
        let max_items = match (self.table.has_bits(), is_write) {
            (true, false) => 2000,
            (true, true) => 1968,
            (false, false) => 125,
            (false, true) => 123,
        };
        let max = max_items / self.items_per_value();
        if !(1..=max).contains(&count) {
            return Err(format!("expected 1 to {max} values, got {count}"));
        }
        let items = count * self.items_per_value();
        if usize::from(self.address) + items > 1 << 16 {
            return Err("the values reach past the last address, which is 65535".into());
        }
        Ok(items as u16)
    }

    /// Converts a value, or a list of values, to bits or registers.
    pub fn encode(self, values: &Value) -> Result<Vec<u16>, String> {
        let values = values.one_or_many();
        self.item_count(values.len(), true)?;
        let mut items = Vec::new();
        for value in values {
            let bits = self.bits_of(value)?;
            match self.items_per_value() {
                1 => items.push(bits as u16),
                _ => items.extend(self.word_order.arrange([(bits >> 16) as u16, bits as u16])),
            }
        }
        Ok(items)
    }

    fn bits_of(self, value: &Value) -> Result<u32, String> {
        Ok(match self.value_type {
            ValueType::Bit => match value.whole(0..=1) {
                Ok(bit) => bit,
                Err(_) => value.flag()?.into(),
            },
            ValueType::Uint16 => value
                .whole(0..=u16::MAX)
                .map_err(|cause| format!("{cause}; for other numbers, give a type"))?
                .into(),
            ValueType::Int16 => value.whole(i16::MIN..=i16::MAX)? as u32,
            ValueType::Uint32 => value.whole(0..=u32::MAX)?,
            ValueType::Int32 => value.whole(i32::MIN..=i32::MAX)? as u32,
            ValueType::Float32 => match value.number()? as f32 {
                number if number.is_finite() => number.to_bits(),
                _ => return Err(value.expected("a number that fits a float32")),
            },
        })
    }

    /// Converts bits or registers to a list of values.
    pub fn decode(self, items: &[u16]) -> Value {
        let value_of = |items: &[u16]| {
            let bits = match *items {
                [first, second] => {
                    let [high, low] = self.word_order.arrange([first, second]);
                    u32::from(high) << 16 | u32::from(low)
                }
                _ => items[0].into(),
            };
            match self.value_type {
                ValueType::Bit => Value::Bool(bits != 0),
                ValueType::Uint16 | ValueType::Uint32 => Value::Integer(bits.into()),
                ValueType::Int16 => Value::Integer((bits as i16).into()),
                ValueType::Int32 => Value::Integer((bits as i32).into()),
                // By way of its shortest decimal form, 21.3 stays 21.3 and not 21.299999237.
                ValueType::Float32 => {
                    Value::Number(f32::from_bits(bits).to_string().parse().unwrap_or(f64::NAN))
                }
            }
        };
        Value::List(items.chunks(self.items_per_value()).map(value_of).collect())
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.table.name(), self.address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holding(address: i64, value_type: &str, order: WordOrder) -> Location {
        let options = Value::map([("type", value_type.into())]);
        let options = Fields::any(&options).unwrap();
        Location::read(&"holding".into(), &address.into(), options, order).unwrap()
    }

    /// The registers follow from two's complement and IEEE 754, in which 21.3 is 0x41AA6666.
    #[test]
    fn each_type_lies_in_its_registers_in_either_word_order() {
        for (value_type, value, mut registers) in [
            ("uint16", Value::Integer(65_535), vec![0xFFFF]),
            ("int16", Value::Integer(-2), vec![0xFFFE]),
            ("uint32", Value::Integer(0x8001_0002), vec![0x8001, 2]),
            ("int32", Value::Integer(-65_535), vec![0xFFFF, 1]),
            ("float32", Value::Number(21.3), vec![0x41AA, 0x6666]),
        ] {
            for order in [WordOrder::HighFirst, WordOrder::LowFirst] {
                let location = holding(0, value_type, order);
                assert_eq!(location.encode(&value).unwrap(), registers);
                assert_eq!(
                    location.decode(&registers),
                    Value::List(vec![value.clone()])
                );
                registers.reverse();
            }
        }
    }

    #[test]
    fn what_does_not_fit_is_refused_and_not_cut() {
        let at = |address, value_type| holding(address, value_type, WordOrder::HighFirst);
        for (location, value) in [
            (at(0, "uint16"), Value::Integer(-1)),
            (at(0, "uint16"), Value::Number(1.5)),
            (at(0, "int16"), Value::Integer(32_768)),
            (at(0, "float32"), Value::Number(1e39)),
            (at(65_535, "uint32"), Value::Integer(1)),
            (at(0, "uint32"), Value::List(vec![1.into(); 62])),
            (at(0, "uint16"), Value::List(Vec::new())),
        ] {
            assert!(location.encode(&value).is_err(), "{value:?}");
        }
    }
}
