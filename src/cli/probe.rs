//! `signwright probe`: finds signs, and prints the settings that reach them.

use std::io::ErrorKind;
use std::ops::RangeInclusive;
use std::time::Duration;

use clap::Args;

use super::settings::{SignTable, default_size, key_and_value};
use super::{Failure, print, report};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::Value;
use crate::driver::{Family, Fault, Identity};
use crate::link::{self, Address};
use crate::site::read_address;
use crate::tools::commission::DirectPort;

const BLE_SCAN_DURATION: Duration = Duration::from_secs(4);

#[derive(Args)]
pub struct Probe {
    /// The link to ask, as in site.toml. Without it, probe lists the serial ports and the BLE signs
    /// in range
    link: Option<String>,
    #[arg(long = "link", hide = true, conflicts_with = "link")]
    link_flag: Option<String>,
    /// Try only this family
    #[arg(long, value_parser = Family::named)]
    driver: Option<&'static Family>,
    /// Try only these baud rates, such as 9600,19200
    #[arg(long, value_delimiter = ',')]
    baud: Vec<u32>,
    /// The bus addresses to try
    #[arg(long, visible_alias = "address", value_name = "FROM-TO")]
    #[arg(default_value = "0-8", value_parser = parse_range)]
    addresses: RangeInclusive<u32>,
    /// How long to wait for each reply
    #[arg(long, value_name = "DURATION", default_value = "150ms")]
    timeout: String,
    /// Any other key of site.toml, such as password=secret
    #[arg(long = "set", value_name = "KEY=VALUE")]
    #[arg(value_parser = key_and_value, requires = "driver")]
    others: Vec<(String, Value)>,
}

/// A family to ask for, and on a serial link the rate to ask at.
#[derive(Clone, Copy)]
struct Candidate {
    family: &'static Family,
    baud: Option<u32>,
}

impl Probe {
    pub(super) fn run(self) -> Result<(), Failure> {
        let Some(link) = self.link.as_ref().or(self.link_flag.as_ref()) else {
            print_serial_ports()?;
            return print_ble_signs();
        };
        let mut found = 0;
        let mut refusals = Vec::new();
        let mut answered: Option<Candidate> = None;
        let mut previous_signs = Vec::new();
        for candidate in self.candidates(link)? {
            // A line has one rate, so the first sign that answers settles it.
            if answered.is_some_and(|answered| answered.baud != candidate.baud) {
                continue;
            }
            let signs = self.ask(candidate, link, &mut refusals)?;
            if signs.is_empty() {
                continue;
            }
            for (index, sign) in signs.iter().enumerate() {
                // A card may answer to each family of its protocol.
                if !previous_signs.contains(sign) {
                    warn_of_shared_address(sign, &signs[..index]);
                    found += 1;
                    print(&sign_table(found, candidate, link, sign))?;
                    answered = Some(candidate);
                }
            }
            // A sign with no address has the link to itself.
            if candidate.family.addresses.is_none() {
                break;
            }
            previous_signs.extend(signs);
        }
        if found > 0 {
            Ok(())
        } else if !refusals.is_empty() {
            Err(format!("nothing on {link} can be used as it is; see the warnings above").into())
        } else {
            let mut message = format!(
                "no sign answered on {link}; check its power and wiring, or widen --addresses, \
                 --baud or --timeout"
            );
            for hint in self.families().filter_map(|family| family.probe_hint) {
                message += &format!(". {hint}");
            }
            Err(message.into())
        }
    }

    /// Returns the families that may be asked for.
    fn families(&self) -> impl Iterator<Item = &'static Family> {
        Family::all()
            .filter(|family| family.can_identify)
            .filter(|family| self.driver.is_none_or(|driver| driver.name == family.name))
    }

    /// Returns at least one candidate. Every family's likeliest rate comes before any second
    /// choice.
    fn candidates(&self, link: &str) -> Result<Vec<Candidate>, Failure> {
        let mut ranked = Vec::new();
        for family in self.families() {
            match (read_address(link, family), &family.serial) {
                (Ok(Address::Emulator), _) => {
                    return Err(Failure::Usage(
                        "to probe an emulator, start one with `signwright emulate`".into(),
                    ));
                }
                (Ok(Address::Serial(_)), Some(serial)) => {
                    let bauds = if self.baud.is_empty() {
                        serial.likely
                    } else {
                        &self.baud
                    };
                    for (rank, baud) in bauds.iter().enumerate() {
                        if serial.bauds.contains(baud) {
                            let baud = Some(*baud);
                            ranked.push((rank, Candidate { family, baud }));
                        }
                    }
                }
                (Ok(_), _) => ranked.push((0, Candidate { family, baud: None })),
                (Err(_), _) => {}
            }
        }
        if ranked.is_empty() {
            return Err(Failure::Usage(self.why_nothing_to_try(link)));
        }
        ranked.sort_by_key(|(rank, candidate)| (*rank, candidate.family.addresses.is_some()));
        Ok(ranked.into_iter().map(|(_, candidate)| candidate).collect())
    }

    fn why_nothing_to_try(&self, link: &str) -> String {
        // A family that has this kind of link can say best what is wrong with it.
        let best = self
            .families()
            .find(|family| has_kind_of_link(family, link));
        match best
            .or(self.families().next())
            .map(|family| read_address(link, family))
        {
            None => "this kind of sign cannot be asked what it is; try `signwright send`".into(),
            Some(Err(cause)) => cause,
            Some(Ok(_)) => "no family runs at that rate".into(),
        }
    }

    /// Asks at each address for the signs of one family. If a sign answers but cannot be used as it
    /// is, the reason is reported, unless it is among the `refusals` so far.
    fn ask(
        &self,
        Candidate { family, baud }: Candidate,
        link: &str,
        refusals: &mut Vec<String>,
    ) -> Result<Vec<Identity>, Failure> {
        let rate = baud.map_or(String::new(), |baud| format!(" at {baud} baud"));
        let progress = format!("trying {}{rate}", family.name);
        report(&LogEntry::Info(Place::Nowhere, progress));
        let table = SignTable::new(family, link)
            .or("baud", baud.map(i64::from))
            .or_size(Some(default_size(family)))
            .or_all(&self.others)
            .or("timeout", Some(self.timeout.as_str()))
            .or("retries", Some(0));
        let default_sign = table.sign()?;
        let link = &default_sign.link;

        let mut settings = Vec::new();
        for address in self.addresses.clone() {
            if family
                .addresses
                .as_ref()
                .is_some_and(|possible| possible.contains(&address))
            {
                settings.push(
                    table
                        .clone()
                        .or("address", Some(i64::from(address)))
                        .sign()?,
                );
            }
        }
        // On some kinds of link, a family has no addresses.
        settings.retain(|sign| sign.config.bus_address().is_some());
        // Asking with no address comes last, for signs whose addresses are outside --addresses.
        if default_sign.config.bus_address().is_none() {
            settings.push(table.sign()?);
        }

        let mut port = DirectPort::new(link, &report);
        let mut signs = Vec::new();
        for answer in settings
            .iter()
            .flat_map(|sign| sign.config.probe(&mut port))
        {
            match answer {
                Ok(identity) if identity.address.is_some() && signs.contains(&identity) => {}
                // A sign that gives no address cannot be told from one that has answered already.
                Ok(identity) if identity.address.is_none() && !signs.is_empty() => {}
                Ok(identity) => signs.push(identity),
                // Families use different UDP ports, so a closed one only rules out this family.
                Err(Fault::Link(error))
                    if matches!(link.address, Address::Udp(_))
                        && error.kind() == ErrorKind::ConnectionRefused => {}
                Err(Fault::Link(error)) => return Err(link.explain(&error).into()),
                Err(Fault::Refused(reason)) if !refusals.contains(&reason) => {
                    let place = Place::part(family.name);
                    report(&LogEntry::Warning(Problem::new(
                        place,
                        ProblemKind::Refused,
                        &reason,
                    )));
                    refusals.push(reason);
                }
                // No sign of this family has answered, or its refusal has been reported.
                Err(_) => {}
            }
        }
        Ok(signs)
    }
}

/// Warns if `sign` has the address of one of the `others`, as cards from the factory do.
fn warn_of_shared_address(sign: &Identity, others: &[Identity]) {
    let is_twin = |other: &Identity| (other.family, other.address) == (sign.family, sign.address);
    if let Some(address) = sign.address.filter(|_| others.iter().any(is_twin)) {
        let message = format!(
            "two signs have the address {address}; give each its own with the vendor's program"
        );
        let problem = Problem::unplaced(ProblemKind::Settings, message);
        report(&LogEntry::Warning(problem));
    }
}

fn parse_range(text: &str) -> Result<RangeInclusive<u32>, String> {
    let (first, last) = text
        .split_once('-')
        .or(text.split_once(".."))
        .unwrap_or((text, text));
    match (first.parse::<u16>(), last.parse::<u16>()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first.into()..=last.into()),
        _ => Err("expected an address, or a range such as 1-32".into()),
    }
}

/// Returns false if `link` starts with a kind of link that the family lacks.
fn has_kind_of_link(family: &Family, link: &str) -> bool {
    let (kind, _) = link.trim().split_once(':').unwrap_or_default();
    match kind.to_ascii_lowercase().as_str() {
        "serial" => family.serial.is_some(),
        "udp" => family.udp_port.is_some(),
        "ble" => family.ble.is_some(),
        _ => true,
    }
}

/// Returns the table of site.toml for a sign that was found.
fn sign_table(number: usize, candidate: Candidate, link: &str, sign: &Identity) -> String {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let mut lines = vec![
        format!("# {}", sign.about.replace(char::is_control, " ")),
        format!("[signs.sign{number}]"),
        format!(
            "driver = {}",
            quoted(sign.family.unwrap_or(candidate.family.name))
        ),
        format!("link = {}", quoted(link)),
    ];
    if let Some(baud) = candidate.baud {
        lines.push(format!("baud = {baud}"));
    }
    if let Some(address) = sign.address {
        lines.push(format!("address = {address}"));
    }
    if candidate.family.size.is_none() {
        if sign.size.is_none() {
            lines.push(
                "# The sign does not report its size or colours. Correct these, and try \
                 `send --test-pattern`."
                    .into(),
            );
        }
        let (width, height) = sign.size.unwrap_or(default_size(candidate.family));
        lines.push(format!("width = {width}\nheight = {height}"));
    }
    if let Some(palette) = sign.palette {
        lines.push(format!("colors = {}", quoted(palette.name())));
    }
    for (key, value) in &sign.other_keys {
        lines.push(format!("{key} = {value}"));
    }
    lines.join("\n") + "\n\n"
}

fn print_serial_ports() -> Result<(), Failure> {
    let ports = link::ports().unwrap_or_else(|error| {
        let message = format!("cannot list serial ports: {error}");
        report(&LogEntry::Warning(Problem::unplaced(
            ProblemKind::System,
            message,
        )));
        Vec::new()
    });
    if ports.is_empty() {
        return print("# No serial ports.\n\n");
    }
    let lines: String = ports
        .iter()
        .map(|(link, about)| format!("#   {link}  {about}").trim_end().to_owned() + "\n")
        .collect();
    print(&format!(
        "# Serial ports; ask one with `signwright probe LINK`:\n{lines}\n"
    ))
}

fn print_ble_signs() -> Result<(), Failure> {
    let advertisements = match link::scan(BLE_SCAN_DURATION) {
        Ok(advertisements) => advertisements,
        Err(error) => return print(&format!("# BLE is not available: {error}\n")),
    };
    let mut count = 0;
    for advertisement in &advertisements {
        let link = format!("ble:{}", advertisement.address);
        for family in Family::all() {
            let profile = family.ble.as_ref();
            let Some(identity) = profile.and_then(|profile| (profile.identify)(advertisement))
            else {
                continue;
            };
            count += 1;
            print(&match identity {
                Ok(sign) => sign_table(count, Candidate { family, baud: None }, &link, &sign),
                Err(reason) => format!("# {link} cannot be used: {reason}\n\n"),
            })?;
        }
    }
    if count == 0 {
        print("# No BLE signs in range. A sign is invisible while a phone is connected to it.\n")?;
    }
    Ok(())
}
