//! For fuzzing: changes what a frame carries and mends its checksums, which a fuzzer could not get past by itself.

use super::Family;
use super::families::cl3000::wire::{Direction, Framing};
use super::families::{cl3000, coolledx, lcy, oled485, onbon};

/// `None` unless `bytes` start with a frame of `family`, as it is sent on a serial line.
pub fn reframe(family: &Family, bytes: &[u8], edit: impl FnOnce(&mut Vec<u8>)) -> Option<Vec<u8>> {
    let edited = |mut body: Vec<u8>| {
        edit(&mut body);
        body
    };
    Some(match family.name {
        "cl3000" => {
            let framing = Framing::Serial { address: 0 };
            let direction = if bytes.starts_with(Direction::Reply.lead()) {
                Direction::Reply
            } else {
                Direction::Request
            };
            let packet = cl3000::wire::Reader::new(framing, direction)
                .feed(bytes)
                .pop()?;
            framing.encode(direction, packet.sequence, &edited(packet.data))
        }
        "coolledx" => {
            let mut data = edited(coolledx::wire::unescape(bytes)?.1);
            if let [2..=4, package @ .., sum] = &mut data[..]
                && package.len() > 6
            {
                *sum = coolledx::wire::xor(package);
            }
            coolledx::wire::encode(&data)
        }
        "lcy" if bytes.len() == lcy::wire::PACKET_DATA_SIZE + 2 => {
            let data = edited(bytes[..lcy::wire::PACKET_DATA_SIZE].to_vec());
            lcy::wire::packet(&data[..data.len().min(lcy::wire::PACKET_DATA_SIZE)])
        }
        "lcy" if bytes.len() == lcy::wire::COMMAND_SIZE => {
            let [code, high, low] = *edited(bytes[3..6].to_vec()).first_chunk()?;
            lcy::wire::command(code, u16::from_be_bytes([high, low]))
        }
        "lcy" => edited(bytes.to_vec()),
        "oled485" => {
            let oled485::wire::Packet {
                address, request, ..
            } = oled485::wire::Packet::parse(bytes)?;
            let body = edited(
                [
                    &[request.function, request.column, request.row],
                    &*request.data,
                ]
                .concat(),
            );
            let (&[function, column, row], data) = body.split_first_chunk()?;
            oled485::wire::Request {
                function,
                column,
                row,
                data: data.to_vec().into(),
            }
            .encode(address)
        }
        _ => {
            let (packet, _) = onbon::wire::Reader::new(usize::MAX).feed(bytes).pop()?;
            onbon::wire::Packet {
                body: edited(packet.body),
                ..packet
            }
            .encode()
        }
    })
}
