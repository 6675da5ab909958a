//! `signwright simulate`

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

use chrono::{DateTime, FixedOffset, SecondsFormat, TimeDelta, Utc};
use clap::Args;
use serde_json::json;

use super::{Failure, Health, SiteArgument, print};
use crate::base::log::{LogEntry, escape_controls};
use crate::base::spelling::quoted;
use crate::base::value::Value;
use crate::engine::{Change, Mode, Output};
use crate::schedule::StatedTime;
use crate::simulation::traffic::{self, Traffic};
use crate::simulation::{Airtime, Simulation};

const LONGEST: TimeDelta = TimeDelta::days(3660);
/// Over the whole span, a slide that reads the time is drawn about this often at most.
const DRAWINGS: u32 = 100_000;

#[derive(Args)]
pub struct Simulate {
    #[command(flatten)]
    site: SiteArgument,
    /// The start, such as 2027-03-28T00:00 [default: now]
    #[arg(long, value_name = "TIME", value_parser = StatedTime::parse)]
    from: Option<StatedTime>,
    /// The end, which is excluded [default: a day after the start]
    #[arg(long, value_name = "TIME", value_parser = StatedTime::parse)]
    to: Option<StatedTime>,
    /// Emit an event, as in 2027-03-28T09:00=next or 2027-03-28T09:00=call={"desk":2}
    #[arg(long = "event", visible_alias = "emit", value_name = "TIME=NAME[=DATA]", value_parser = event)]
    events: Vec<(StatedTime, String, Value)>,
    /// Print a line of JSON for each change, and no summary
    #[arg(long)]
    json: bool,
    /// Print only errors and the summary
    #[arg(long, conflicts_with = "json")]
    summary: bool,
}

fn event(text: &str) -> Result<(StatedTime, String, Value), String> {
    let (time, rest) = text
        .split_once('=')
        .ok_or("expected TIME=NAME, or TIME=NAME=DATA")?;
    let (name, data) = rest.split_once('=').unwrap_or((rest, ""));
    Ok((
        StatedTime::parse(time)?,
        name.to_owned(),
        Value::json_or_text(data.as_bytes()),
    ))
}

fn json_line(time: DateTime<FixedOffset>, output: &Output) -> Option<serde_json::Value> {
    let mut line = match output {
        Output::Log(LogEntry::Error(problem)) => {
            json!({ "kind": "error", "value": problem.to_string() })
        }
        Output::Log(entry) => json!({ "kind": "log", "value": entry.text() }),
        Output::Change { sign, change, .. } => match change {
            Change::Slide {
                zone: None, label, ..
            } => json!({ "kind": "slide", "sign": sign, "value": label }),
            Change::Slide {
                zone: Some(zone),
                label,
                ..
            } => {
                json!({ "kind": "slide", "sign": sign, "value": label, "zone": [zone.x, zone.y, zone.width, zone.height] })
            }
            Change::Brightness(level) => {
                json!({ "kind": "brightness", "sign": sign, "value": level.to_value().to_json() })
            }
            Change::Power(on) => json!({ "kind": "power", "sign": sign, "value": on }),
        },
        _ => return None,
    };
    line["time"] = time.to_rfc3339_opts(SecondsFormat::AutoSi, false).into();
    Some(line)
}

fn hours(length: Duration) -> String {
    format!(
        "{}:{:02}:{:02}",
        length.as_secs() / 3600,
        length.as_secs() / 60 % 60,
        length.as_secs() % 60
    )
}

fn summary(
    name: &str,
    airtime: &Airtime,
    declared: Vec<String>,
    traffic: Traffic,
    span: Duration,
) -> String {
    // As in the log, a label stays on its line.
    let (mut text, quoted) = (format!("\n{name}\n"), |label: &str| {
        escape_controls(&quoted(label))
    });
    let mut rows: Vec<(Duration, String)> = airtime
        .slides
        .iter()
        .map(|(label, time)| (*time, quoted(label)))
        .collect();
    rows.sort_by_key(|(time, _)| std::cmp::Reverse(*time));
    for (time, label) in rows
        .into_iter()
        .chain([(airtime.blank, "blank".into()), (airtime.off, "off".into())])
    {
        _ = writeln!(
            text,
            "  {:>10} {:5.1}%  {label}",
            hours(time),
            100.0 * time.div_duration_f64(span)
        );
    }
    for label in declared
        .iter()
        .filter(|label| !airtime.slides.contains_key(*label))
    {
        _ = writeln!(text, "  never plays: {}", quoted(label));
    }
    let method = if span > traffic::MEASURED {
        ", estimated from the first day"
    } else {
        ""
    };
    text + &format!(
        "  {} bytes sent, {} flash writes{method}\n",
        traffic.bytes, traffic.flash_writes
    )
}

impl Simulate {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (folder, site) = self.site.open()?;
        let (zone, from) = (
            site.timezone.clone(),
            self.from
                .map_or_else(Utc::now, |time| time.in_zone(&site.timezone)),
        );
        let to = self
            .to
            .map_or(from + TimeDelta::days(1), |time| time.in_zone(&zone));
        let span = (to - from)
            .to_std()
            .ok()
            .filter(|span| !span.is_zero() && to - from <= LONGEST);
        let span = span.ok_or(Failure::WrongCall(
            "--to must be after --from, by at most ten years".into(),
        ))?;
        let mut events = Vec::new();
        for (time, name, data) in &self.events {
            let at = (time.in_zone(&zone) - from)
                .to_std()
                .ok()
                .filter(|at| *at < span);
            events.push((
                at.ok_or_else(|| {
                    Failure::WrongCall(format!(
                        "the event {} lies outside --from and --to",
                        quoted(name)
                    ))
                })?,
                name.clone(),
                data.clone(),
            ));
        }
        let (again, planned) = (
            (!self.json).then(|| self.site.open()).transpose()?,
            events.clone(),
        );
        let measuring = std::thread::spawn(move || {
            again.map(|(folder, site)| traffic::measure(folder, site, from, span, planned))
        });

        let mut simulation =
            Simulation::start(folder, site, from, Mode::TimelineOnly(span / DRAWINGS));
        simulation.plan(events);
        let (mut airtimes, mut text, mut failed) =
            (BTreeMap::<String, Airtime>::new(), String::new(), false);
        let mut printed = Ok(());
        simulation.run_until(span - Duration::from_nanos(1), &mut |now, output| {
            let is_error = matches!(output, Output::Log(LogEntry::Error(_)));
            failed |= matches!(&output, Output::Log(entry) if entry.failure().is_some());
            let time = || zone.local(now.utc);
            _ = match &output {
                _ if self.json => {
                    json_line(time(), &output).map_or(Ok(()), |line| writeln!(text, "{line}"))
                }
                _ if self.summary && !is_error => Ok(()),
                Output::Log(entry) => writeln!(text, "{}  {entry}", time().format("%a %F %T")),
                Output::Change {
                    sign,
                    change,
                    first,
                } => {
                    writeln!(
                        text,
                        "{}  {}",
                        time().format("%a %F %T"),
                        change.log_entry(sign, *first)
                    )
                }
                _ => Ok(()),
            };
            if let Output::Change { sign, change, .. } = output {
                airtimes.entry(sign).or_default().note(now.steady, change);
            }
            if text.len() > 1 << 16 {
                printed =
                    std::mem::replace(&mut printed, Ok(())).and(print(&std::mem::take(&mut text)));
            }
        });
        for (name, traffic) in measuring.join().ok().flatten().unwrap_or_default() {
            let airtime = airtimes.entry(name.clone()).or_default();
            airtime.count_until(span);
            text += &summary(
                &name,
                airtime,
                simulation.engine.labels(&name),
                traffic,
                span,
            );
        }
        printed.and(print(&text))?;
        Health(failed).verdict(&simulation.engine)
    }
}
