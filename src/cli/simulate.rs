//! `signwright simulate`: prints what the signs would do over a stretch of time.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::thread::JoinHandle;
use std::time::Duration;

use chrono::{DateTime, FixedOffset, SecondsFormat, TimeDelta, Utc};
use clap::Args;
use serde_json::json;

use super::progress::Progress;
use super::{Failure, FailureWatch, SiteArgument, print};
use crate::base::log::{LogEntry, escape_controls};
use crate::base::spelling::quoted;
use crate::base::value::Value;
use crate::engine::{Change, Mode, Output};
use crate::schedule::{Moment, StatedTime, TimeZone};
use crate::simulation::traffic::{self, Traffic};
use crate::simulation::{Airtime, PlannedEvent, Simulation};

const MAX_SPAN: TimeDelta = TimeDelta::days(3660);
/// Over the whole span, a slide that reads the time is drawn at most about this many times.
const MAX_DRAWINGS: u32 = 100_000;
/// The span is simulated in this many steps, after each of which the progress bar moves.
const PROGRESS_STEPS: u32 = 1000;
/// A simulation that ends sooner than this shows no progress bar.
const PROGRESS_DELAY: Duration = Duration::from_secs(1);
/// The timeline is printed in pieces of about this size.
const PRINT_BYTES: usize = 64 << 10;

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
    #[arg(
        long = "event",
        visible_alias = "emit",
        value_name = "TIME=NAME[=DATA]",
        value_parser = parse_event
    )]
    events: Vec<(StatedTime, String, Value)>,
    /// Print a line of JSON for each change, and no summary
    #[arg(long)]
    json: bool,
    /// Print only errors and the summary
    #[arg(long, conflicts_with = "json")]
    summary: bool,
}

fn parse_event(text: &str) -> Result<(StatedTime, String, Value), String> {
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

impl Simulate {
    pub(super) fn run(self) -> Result<(), Failure> {
        let (folder, site) = self.site.open()?;
        let timezone = site.timezone.clone();
        let from = self
            .from
            .map_or_else(Utc::now, |time| time.to_utc(&timezone));
        let span = self.span(from, &timezone)?;
        let events = self.planned_events(from, span, &timezone)?;
        let measuring = if self.json {
            None
        } else {
            Some(self.start_measuring(from, span, events.clone())?)
        };

        let mut simulation =
            Simulation::start(folder, site, from, Mode::TimelineOnly(span / MAX_DRAWINGS));
        simulation.plan(events);
        let mut timeline = Timeline {
            command: &self,
            timezone,
            progress: Progress::new("simulating", PROGRESS_STEPS.into(), PROGRESS_DELAY),
            unprinted: String::new(),
            print_failure: None,
            airtimes: BTreeMap::new(),
            failures: FailureWatch::default(),
        };
        let last_moment = span - Duration::from_nanos(1);
        for step in 1..=PROGRESS_STEPS {
            let end = last_moment * step / PROGRESS_STEPS;
            simulation.run_until(end, &mut |now, output| timeline.observe(now, output));
            timeline.progress.set_position(step.into());
        }
        let traffic = measuring.and_then(|thread| thread.join().ok());
        timeline.progress.clear();

        for (name, traffic) in traffic.unwrap_or_default() {
            let airtime = timeline.airtimes.entry(name.clone()).or_default();
            airtime.count_until(span);
            timeline.unprinted += &summary(
                &name,
                airtime,
                &simulation.engine.labels(&name),
                traffic,
                span,
            );
        }
        timeline.flush();
        match timeline.print_failure {
            Some(failure) => Err(failure),
            None => timeline.failures.verdict(&simulation.engine),
        }
    }

    fn span(&self, from: DateTime<Utc>, timezone: &TimeZone) -> Result<Duration, Failure> {
        let length = self
            .to
            .map_or(TimeDelta::days(1), |to| to.to_utc(timezone) - from);
        match length.to_std() {
            Ok(span) if !span.is_zero() && length <= MAX_SPAN => Ok(span),
            _ => Err(Failure::Usage(
                "--to must be after --from, by at most ten years".into(),
            )),
        }
    }

    fn planned_events(
        &self,
        from: DateTime<Utc>,
        span: Duration,
        timezone: &TimeZone,
    ) -> Result<Vec<PlannedEvent>, Failure> {
        let plan = |(time, name, data): &(StatedTime, String, Value)| {
            let offset = (time.to_utc(timezone) - from).to_std().ok();
            let at = offset.filter(|at| *at < span).ok_or_else(|| {
                let name = quoted(name);
                Failure::Usage(format!("the event {name} lies outside --from and --to"))
            })?;
            Ok(PlannedEvent {
                at,
                name: name.clone(),
                data: data.clone(),
            })
        };
        self.events.iter().map(plan).collect()
    }

    /// Starts a second simulation, on a thread of its own, which runs the drivers to count traffic.
    fn start_measuring(
        &self,
        from: DateTime<Utc>,
        span: Duration,
        events: Vec<PlannedEvent>,
    ) -> Result<JoinHandle<BTreeMap<String, Traffic>>, Failure> {
        let (folder, site) = self.site.open()?;
        Ok(std::thread::spawn(move || {
            traffic::measure(folder, site, from, span, events)
        }))
    }
}

/// Prints the engine's outputs as they come, and keeps what the summary needs.
struct Timeline<'a> {
    command: &'a Simulate,
    timezone: TimeZone,
    progress: Progress,
    unprinted: String,
    print_failure: Option<Failure>,
    airtimes: BTreeMap<String, Airtime>,
    failures: FailureWatch,
}

impl Timeline<'_> {
    fn observe(&mut self, now: Moment, output: Output) {
        if let Some(line) = self.line(now, &output) {
            self.unprinted += &line;
            self.unprinted.push('\n');
        }
        match output {
            Output::Log(entry) => self.failures.note(&entry),
            Output::Change { sign, change, .. } => self
                .airtimes
                .entry(sign)
                .or_default()
                .note(now.steady, change),
            _ => {}
        }
        if self.unprinted.len() > PRINT_BYTES {
            self.flush();
        }
    }

    fn line(&self, now: Moment, output: &Output) -> Option<String> {
        if self.command.json {
            return json_line(self.timezone.local(now.utc), output);
        }
        let entry = match output {
            Output::Log(error @ LogEntry::Error(_)) => error,
            _ if self.command.summary => return None,
            Output::Log(entry) => entry,
            Output::Change {
                sign,
                change,
                first,
            } => &change.log_entry(sign, *first),
            Output::Job(device, job) if !job.task.is_question() => &job.log_entry(device),
            _ => return None,
        };
        Some(format!(
            "{}  {entry}",
            self.timezone.local(now.utc).format("%a %F %T")
        ))
    }

    fn flush(&mut self) {
        let text = std::mem::take(&mut self.unprinted);
        if let Err(failure) = self.progress.suspend(|| print(&text)) {
            self.print_failure.get_or_insert(failure);
        }
    }
}

fn json_line(time: DateTime<FixedOffset>, output: &Output) -> Option<String> {
    let mut line = match output {
        Output::Log(LogEntry::Error(problem)) => {
            json!({ "kind": "error", "value": problem.to_string() })
        }
        Output::Log(entry) => json!({ "kind": "log", "value": entry.text() }),
        Output::Job(device, job) if !job.task.is_question() => {
            json!({ "kind": "device", "device": device, "value": job.task.describe() })
        }
        Output::Change { sign, change, .. } => {
            let (kind, value) = match change {
                Change::Slide { label, .. } => ("slide", json!(label)),
                Change::Brightness(level) => ("brightness", level.to_value().to_json()),
                Change::Power(on) => ("power", json!(on)),
            };
            let mut line = json!({ "kind": kind, "sign": sign, "value": value });
            if let Change::Slide {
                zone: Some(zone), ..
            } = change
            {
                line["zone"] = json!([zone.x, zone.y, zone.width, zone.height]);
            }
            line
        }
        _ => return None,
    };
    line["time"] = time.to_rfc3339_opts(SecondsFormat::AutoSi, false).into();
    Some(line.to_string())
}

/// Formats a length of time as hours, minutes and seconds.
fn hours(length: Duration) -> String {
    let seconds = length.as_secs();
    format!(
        "{}:{:02}:{:02}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    )
}

/// Sums up one sign. `declared` has the labels of all the slides in its playlists.
fn summary(
    name: &str,
    airtime: &Airtime,
    declared: &BTreeSet<String>,
    traffic: Traffic,
    span: Duration,
) -> String {
    let one_line = |label: &str| escape_controls(&quoted(label));
    let mut rows: Vec<(Duration, String)> = airtime
        .slides
        .iter()
        .map(|(label, time)| (*time, one_line(label)))
        .collect();
    rows.sort_by_key(|(time, _)| std::cmp::Reverse(*time));
    rows.push((airtime.blank, "blank".into()));
    rows.push((airtime.off, "off".into()));

    let mut text = format!("\n{name}\n");
    for (time, label) in rows {
        let percent = 100.0 * time.div_duration_f64(span);
        _ = writeln!(text, "  {:>10} {percent:5.1}%  {label}", hours(time));
    }
    for label in declared {
        if !airtime.slides.contains_key(label) {
            _ = writeln!(text, "  never plays: {}", one_line(label));
        }
    }
    let method = if span > traffic::MAX_MEASURED_SPAN {
        ", estimated from the first day"
    } else {
        ""
    };
    let Traffic {
        bytes,
        flash_writes,
    } = traffic;
    text + &format!("  {bytes} bytes sent, {flash_writes} flash writes{method}\n")
}
