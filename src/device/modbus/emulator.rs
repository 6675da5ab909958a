//! A Modbus unit that has every address of each table, and starts with all of them at 0.

use std::collections::BTreeMap;

use super::wire::{EXCEPTION_BIT, Packet};
use super::{Location, ModbusConfig, Table};
use crate::base::value::{Fields, Value};

const ILLEGAL_FUNCTION: u8 = 1;
const ILLEGAL_ADDRESS: u8 = 2;
const ILLEGAL_VALUE: u8 = 3;
/// The state lists no more items than this.
const MAX_LISTED_ITEMS: usize = 100;

pub struct ModbusEmulator {
    config: ModbusConfig,
    /// The bits and the registers that have been read or written.
    items: BTreeMap<(Table, u16), u16>,
}

impl ModbusEmulator {
    pub fn new(config: ModbusConfig) -> Self {
        Self {
            config,
            items: BTreeMap::new(),
        }
    }

    /// Takes one whole request, and returns the reply.
    pub fn receive(&mut self, bytes: &[u8]) -> Vec<u8> {
        let protocol = self.config.protocol;
        let request = Packet::decode(bytes, protocol);
        let Some(request) = request.filter(|request| request.unit == self.config.unit) else {
            return Vec::new();
        };
        let pdu = self
            .perform(&request.pdu)
            .unwrap_or_else(|code| vec![request.pdu[0] | EXCEPTION_BIT, code]);
        Packet { pdu, ..request }.encode(protocol)
    }

    fn perform(&mut self, pdu: &[u8]) -> Result<Vec<u8>, u8> {
        let (head, rest) = pdu.split_first_chunk::<5>().ok_or(ILLEGAL_VALUE)?;
        let word = |high: u8, low: u8| u16::from(high) * 256 + u16::from(low);
        let (function, address, number) = (head[0], word(head[1], head[2]), word(head[3], head[4]));
        let count = usize::from(number);
        let data = rest.get(1..).unwrap_or_default();
        let (table, items): (_, Vec<u16>) = match function {
            1..=4 => return self.answer_read(function, address, count),
            5 if number == 0 || number == 0xFF00 => (Table::Coil, vec![number.min(1)]),
            6 => (Table::Holding, vec![number]),
            15 if data.len() == count.div_ceil(8) => {
                let bit = |index: usize| u16::from(data[index / 8] & (1 << (index % 8)) != 0);
                (Table::Coil, (0..count).map(bit).collect())
            }
            16 if data.len() == 2 * count => {
                let registers = data.chunks(2).map(|pair| word(pair[0], pair[1]));
                (Table::Holding, registers.collect())
            }
            5 | 15 | 16 => return Err(ILLEGAL_VALUE),
            _ => return Err(ILLEGAL_FUNCTION),
        };
        check_addresses(address, items.len())?;
        self.store(table, address, &items);
        Ok(head.to_vec())
    }

    fn answer_read(&mut self, function: u8, address: u16, count: usize) -> Result<Vec<u8>, u8> {
        let table = [Table::Coil, Table::Discrete, Table::Holding, Table::Input];
        let table = table[usize::from(function) - 1];
        if count == 0 || count > if table.has_bits() { 2000 } else { 125 } {
            return Err(ILLEGAL_VALUE);
        }
        check_addresses(address, count)?;
        let mut data = Vec::new();
        for (index, item) in self.load(table, address, count).into_iter().enumerate() {
            if !table.has_bits() {
                data.extend(item.to_be_bytes());
            } else if index % 8 == 0 {
                data.push(item as u8);
            } else {
                data[index / 8] |= (item as u8) << (index % 8);
            }
        }
        Ok([vec![function, data.len() as u8], data].concat())
    }

    fn store(&mut self, table: Table, address: u16, items: &[u16]) {
        for (address, item) in (address..=u16::MAX).zip(items) {
            self.items.insert((table, address), *item);
        }
    }

    fn load(&mut self, table: Table, address: u16, count: usize) -> Vec<u16> {
        let addresses = (address..=u16::MAX).take(count);
        addresses
            .map(|address| *self.items.entry((table, address)).or_default())
            .collect()
    }

    /// Reads where a command's values are.
    fn location(&self, command: Fields) -> Result<Location, String> {
        let (table, address) = (command.need("table", Ok)?, command.need("address", Ok)?);
        Location::read(table, address, command, self.config.word_order)
    }

    /// Sets values in any table. `command` is `{ table, address, values, type, word_order }`.
    pub fn set(&mut self, command: &Value) -> Result<(), String> {
        let known = [&["table", "address", "values"], Location::OPTIONS];
        let fields = Fields::new(command, &known)?;
        let location = self.location(fields)?;
        let items = fields.need("values", |values| location.encode(values))?;
        self.store(location.table, location.address, &items);
        Ok(())
    }

    /// Returns a list of values. `command` is `{ table, address, count, type, word_order }`.
    pub fn get(&mut self, command: &Value) -> Result<Value, String> {
        let known = [&["table", "address", "count"], Location::OPTIONS];
        let fields = Fields::new(command, &known)?;
        let location = self.location(fields)?;
        let count = fields.get("count", |count| count.whole(1..=u16::MAX))?;
        let count = location.item_count(count.unwrap_or(1).into(), false)?;
        Ok(location.decode(&self.load(location.table, location.address, count.into())))
    }

    /// Returns a line for each bit and register that has been used, such as `coil 0 = on`.
    pub fn lines(&self) -> Vec<String> {
        let line = |(&(table, address), &item): (&(Table, u16), &u16)| {
            let value = match (table.has_bits(), item) {
                (true, 0) => "off".into(),
                (true, _) => "on".into(),
                (false, _) => item.to_string(),
            };
            format!("{} {address} = {value}", table.name())
        };
        self.items.iter().take(MAX_LISTED_ITEMS).map(line).collect()
    }
}

fn check_addresses(first: u16, count: usize) -> Result<(), u8> {
    if usize::from(first) + count > 1 << 16 {
        return Err(ILLEGAL_ADDRESS);
    }
    Ok(())
}
