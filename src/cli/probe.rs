//! `signwright probe`

use std::ops::RangeInclusive;
use std::time::Duration;

use clap::Args;

use super::settings::{Table, any_size, key_and_value};
use super::{Failure, print, report};
use crate::base::log::LogEntry;
use crate::base::value::Value;
use crate::driver::{FAMILIES, Family, Fault, Identity};
use crate::link::{self, Address};
use crate::site::read_address;
use crate::tools::commission::DirectSession;

const SCAN: Duration = Duration::from_secs(4);

#[derive(Args)]
pub struct Probe {
    /// The link to ask, as in site.toml. Without it, the serial ports and the BLE signs in range are listed
    link: Option<String>,
    #[arg(long = "link", hide = true, conflicts_with = "link")]
    link_flag: Option<String>,
    /// Try only this family
    #[arg(long, value_parser = Family::named)]
    driver: Option<&'static Family>,
    /// Try only these rates, such as 9600,19200
    #[arg(long, value_delimiter = ',')]
    baud: Vec<u32>,
    /// The addresses to try
    #[arg(long, visible_alias = "address", value_name = "FROM-TO", default_value = "0-8", value_parser = range)]
    addresses: RangeInclusive<u32>,
    /// How long to wait for each reply
    #[arg(long, value_name = "DURATION", default_value = "150ms")]
    timeout: String,
    /// Any other key of site.toml, such as password=secret
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value, requires = "driver")]
    others: Vec<(String, Value)>,
}

fn range(text: &str) -> Result<RangeInclusive<u32>, String> {
    let (first, last) = text
        .split_once('-')
        .or(text.split_once(".."))
        .unwrap_or((text, text));
    let range = first
        .parse::<u16>()
        .ok()
        .zip(last.parse::<u16>().ok())
        .filter(|(first, last)| first <= last);
    range
        .map(|(first, last)| first.into()..=last.into())
        .ok_or("expected an address, or a range such as 1-32".into())
}

/// Its table for site.toml.
fn table(
    number: usize,
    family: &Family,
    link: &str,
    baud: Option<u32>,
    found: &Identity,
) -> String {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let mut lines = vec![
        format!("# {}", found.about.replace(char::is_control, " ")),
        format!("[signs.sign{number}]"),
    ];
    lines.extend([
        format!("driver = {}", quoted(found.family.unwrap_or(family.name))),
        format!("link = {}", quoted(link)),
    ]);
    lines.extend(
        baud.map(|baud| format!("baud = {baud}"))
            .into_iter()
            .chain(found.address.map(|address| format!("address = {address}"))),
    );
    match found.size {
        _ if family.size.is_some() => {}
        Some((width, height)) => lines.push(format!("width = {width}\nheight = {height}")),
        None => lines.push("# The sign does not report its size or colours. Correct these, and try `send --test-pattern`.\nwidth = 64\nheight = 16".into()),
    }
    lines.extend(
        found
            .palette
            .map(|palette| format!("colors = {}", quoted(palette.name()))),
    );
    lines.join("\n") + "\n\n"
}

impl Probe {
    pub(super) fn run(self) -> Result<(), Failure> {
        let Some(link) = self.link.as_ref().or(self.link_flag.as_ref()) else {
            return list();
        };
        let chosen = || {
            FAMILIES
                .iter()
                .filter(|family| self.driver.is_none_or(|driver| driver.name == family.name))
        };
        let mut tries: Vec<(usize, &Family, Option<u32>)> = Vec::new();
        for family in chosen() {
            let likely = family
                .serial
                .as_ref()
                .map_or(&[][..], |serial| serial.likely);
            match read_address(link, family) {
                Ok(Address::Serial(_)) => {
                    let bauds = if self.baud.is_empty() {
                        likely
                    } else {
                        &self.baud
                    };
                    let possible = bauds.iter().enumerate().filter(|(_, baud)| {
                        family
                            .serial
                            .as_ref()
                            .is_some_and(|serial| serial.bauds.contains(baud))
                    });
                    tries.extend(possible.map(|(rank, baud)| (rank, *family, Some(*baud))));
                }
                Ok(Address::Emulator) => {
                    return Err(Failure::WrongCall(
                        "to probe an emulator, start one with `signwright emulate`".into(),
                    ));
                }
                Ok(_) => tries.push((0, family, None)),
                Err(_) => {}
            }
        }
        if tries.is_empty() {
            let cause = chosen()
                .filter_map(|family| read_address(link, family).err())
                .max_by_key(String::len);
            return Err(Failure::WrongCall(
                cause.unwrap_or("no family runs at that rate".into()),
            ));
        }
        // Every family's likeliest rate comes first. A line has one rate, so the first that answers settles it.
        tries.sort_by_key(|(rank, family, _)| (*rank, family.addresses.is_some()));
        let (mut found, mut settled): (Vec<String>, _) = (Vec::new(), None);
        let (mut refused, mut last) = (false, String::new());
        for (_, family, baud) in tries {
            if settled.is_some_and(|rate| rate != baud) {
                continue;
            }
            let signs = self.ask(family, link, baud, &mut refused)?;
            // A card that does not say which series it is answers to each.
            let is_repeat = !signs.is_empty()
                && std::mem::replace(&mut last, format!("{signs:?}")) == last
                && signs.iter().all(|sign| sign.family.is_none());
            for identity in signs.iter().filter(|_| !is_repeat).filter(|identity| {
                self.driver.is_some() || identity.family.is_none_or(|name| name == family.name)
            }) {
                found.push(table(found.len() + 1, family, link, baud, identity));
                print(&found[found.len() - 1])?;
                settled = Some(baud);
            }
            if !signs.is_empty() && family.addresses.is_none() {
                break;
            }
        }
        match (found.is_empty(), refused) {
            (false, _) => Ok(()),
            (true, true) => Err(format!("nothing on {link} can be used as it is; see the warnings above").into()),
            (true, false) => Err(format!("no sign answered on {link}; check its power and wiring, or widen --addresses, --baud or --timeout. A CoolLEDX answers only just after it is switched on").into()),
        }
    }

    fn ask(
        &self,
        family: &'static Family,
        link: &str,
        baud: Option<u32>,
        refused: &mut bool,
    ) -> Result<Vec<Identity>, Failure> {
        report(&LogEntry::info(format!(
            "trying {}{}",
            family.name,
            baud.map(|baud| format!(" at {baud} baud"))
                .unwrap_or_default()
        )));
        let base = Table::new(family, link)
            .or("baud", baud.map(i64::from))
            .or_size(any_size(family))
            .or_all(&self.others);
        let base = base
            .or("timeout", Some(self.timeout.as_str()))
            .or("retries", Some(0));
        let usual = base.sign()?;
        let in_range = self.addresses.clone().filter(|address| {
            family
                .addresses
                .as_ref()
                .is_some_and(|possible| possible.contains(address))
        });
        let is_one_card =
            usual.config.bus_address().is_none() && (baud.is_none() || family.addresses.is_none());
        // A family whose usual setting reaches any card is asked that way last, in case its address is out of range.
        let addresses = in_range
            .map(Some)
            .filter(|_| !is_one_card)
            .chain(usual.config.bus_address().is_none().then_some(None));
        let (mut bench, mut found) = (DirectSession::new(&usual.link, &report), Vec::new());
        for address in addresses {
            if address.is_none() && !found.is_empty() {
                break;
            }
            match bench.identify(&base.clone().or("address", address.map(i64::from)).sign()?) {
                Ok(identity) => found.push(identity),
                Err(Fault::Link(error))
                    if matches!(usual.link.address, Address::Udp(_))
                        && error.kind() == std::io::ErrorKind::ConnectionRefused => {}
                Err(Fault::Link(error)) => return Err(usual.link.explain(&error).into()),
                Err(Fault::Unwilling(reason)) => {
                    *refused = true;
                    report(&LogEntry::warning(format!("{}: {reason}", family.name)));
                }
                Err(Fault::Silent { .. } | Fault::Restarted) => {}
            }
        }
        Ok(found)
    }
}

fn list() -> Result<(), Failure> {
    let ports = link::ports().unwrap_or_else(|error| {
        report(&LogEntry::warning(format!(
            "cannot list serial ports: {error}"
        )));
        Vec::new()
    });
    let lines: String = ports
        .iter()
        .map(|(link, about)| format!("#   {link}  {about}").trim_end().to_owned() + "\n")
        .collect();
    print(&if ports.is_empty() {
        "# No serial ports.\n\n".into()
    } else {
        format!("# Serial ports; ask one with `signwright probe LINK`:\n{lines}\n")
    })?;
    let around = match link::scan(SCAN) {
        Ok(around) => around,
        Err(error) => return print(&format!("# BLE is not available: {error}\n")),
    };
    let mut count = 0;
    for (advertisement, family) in around
        .iter()
        .flat_map(|advertisement| FAMILIES.iter().map(move |family| (advertisement, family)))
    {
        let link = format!("ble:{}", advertisement.address);
        match family
            .radio
            .as_ref()
            .and_then(|radio| (radio.identify)(advertisement))
        {
            Some(Ok(identity)) => print(&table(count + 1, family, &link, None, &identity))?,
            Some(Err(reason)) => print(&format!("# {link} cannot be used: {reason}\n\n"))?,
            None => continue,
        }
        count += 1;
    }
    if count == 0 {
        print("# No BLE signs in range. A sign is invisible while a phone holds it.\n")
    } else {
        Ok(())
    }
}
