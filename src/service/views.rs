//! Keeps the open web pages up to date. A *view* is one page with one set of choices. It is drawn
//! once for all the visitors who share it, and again when something that it has read changes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Map, Value as Json, json};
use tokio::sync::watch;

use super::Service;
use super::records::Asker;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::Value;
use crate::engine::Engine;
use crate::schedule::{Moment, TimeUnit};
use crate::script::{Choices, PageQueries, Reads, WebPage};
use crate::store::{Answer, Record, RecordQuery};

const MAX_VIEWS: usize = 200;
/// A view's pictures of signs are renewed this often.
const PICTURE_INTERVAL: Duration = Duration::from_millis(200);
/// New records make a view ask again, but only after a pause of this many times what its last query
/// took. A report of a year then does not keep a core busy.
const QUERY_PAUSE_FACTOR: u32 = 10;
const MIN_QUERY_PAUSE: Duration = Duration::from_millis(250);

/// What a view's visitors are sent.
#[derive(Default)]
pub struct ViewUpdate {
    /// The page's look and its parts. It is `Nil` until the page has been drawn, or if that failed.
    pub content: Value,
    /// The same as JSON, with the pictures and the sounds.
    pub json: String,
    /// The page has been drawn, and is not waiting for records.
    pub is_complete: bool,
}

pub type ViewReceiver = watch::Receiver<Arc<ViewUpdate>>;

#[derive(Default)]
struct View {
    sender: watch::Sender<Arc<ViewUpdate>>,
    content: Value,
    /// Why the page could not be drawn.
    failure: Option<Problem>,
    /// The pictures and the sounds that were last sent.
    media: Json,
    reads: Reads,
    /// The second since 1970 in which the view was drawn, or `None` if it must be drawn again.
    drawn_at: Option<i64>,
    /// The steady time at which the view's pictures are next renewed, if it has any.
    pictures_due: Option<Duration>,
    queries: PageQueries,
    /// The queries that new records may have given another answer.
    outdated: BTreeSet<RecordQuery>,
    /// The query that is under way, with the steady time at which it was made.
    running_query: Option<(RecordQuery, Duration)>,
    next_query_at: Duration,
}

impl View {
    fn is_stale(&self, second: i64) -> bool {
        self.drawn_at.is_none_or(|drawn_at| match self.reads.time {
            None => false,
            Some(TimeUnit::Second) => drawn_at != second,
            Some(_) => drawn_at / 60 != second / 60,
        })
    }

    fn draw(&mut self, engine: &Engine, page: &WebPage, choices: &Choices) {
        let (content, reads) = engine.draw_page(page, choices, &mut self.queries);
        self.failure = content.as_ref().err().cloned();
        self.content = content.unwrap_or_default();
        self.reads = reads;
        self.drawn_at = Some(engine.now().utc.timestamp());
        let PageQueries { answers, asked } = &mut self.queries;
        answers.retain(|query, _| asked.contains(query));
        self.outdated.retain(|query| asked.contains(query));
    }

    /// Returns the steady time at which the view is to make its next query, with that query.
    fn next_query(&self) -> Option<(Duration, &RecordQuery)> {
        if self.running_query.is_some() {
            return None;
        }
        let query = self.queries.unanswered().chain(&self.outdated).next()?;
        // Only while a page gathers its first answers does it make one query after another.
        let is_gathering = !self.sender.borrow().is_complete && !self.queries.answers.is_empty();
        Some((
            if is_gathering {
                Duration::ZERO
            } else {
                self.next_query_at
            },
            query,
        ))
    }

    fn publish(&mut self) {
        let is_complete = self.queries.unanswered().next().is_none();
        let mut json = match &self.content {
            Value::Nil => json!({ "failed": true }),
            content => content.to_json(),
        };
        json["media"] = self.media.clone();
        let json = json.to_string();
        self.sender.send_if_modified(|update| {
            let has_changed = update.json != json || update.is_complete != is_complete;
            if has_changed {
                let content = self.content.clone();
                *update = Arc::new(ViewUpdate {
                    content,
                    json,
                    is_complete,
                });
            }
            has_changed
        });
    }
}

/// The views that somebody has open, by page and choices.
#[derive(Default)]
pub struct Views(BTreeMap<(String, Choices), View>);

impl Views {
    /// Adds a visitor to a view. The first update follows in this turn of the main loop.
    pub fn open(&mut self, page: String, choices: Choices) -> Result<ViewReceiver, Problem> {
        self.forget_closed();
        let key = (page, choices);
        if self.0.len() >= MAX_VIEWS && !self.0.contains_key(&key) {
            let message =
                format!("a page was refused, since {MAX_VIEWS} with different choices are open");
            return Err(Problem::new(
                Place::part("http"),
                ProblemKind::Limit,
                message,
            ));
        }
        Ok(self.0.entry(key).or_default().sender.subscribe())
    }

    /// Returns the failure of each open page that cannot be drawn.
    pub fn problems(&self) -> Vec<Problem> {
        let by_page = self
            .0
            .iter()
            .filter_map(|((page, _), view)| Some((page, view.failure.clone()?)));
        by_page.collect::<BTreeMap<_, _>>().into_values().collect()
    }

    fn forget_closed(&mut self) {
        self.0.retain(|_, view| !view.sender.is_closed());
    }

    /// Takes note of the store's values and the records that are about to be saved.
    pub fn note_changes(&mut self, values: &BTreeMap<String, Value>, records: &[Record]) {
        for view in self.0.values_mut() {
            if values.keys().any(|key| view.reads.keys.contains(key)) {
                view.drawn_at = None;
            }
            let is_affected = |query: &&RecordQuery| {
                let span = query.span.0..query.span.1;
                records
                    .iter()
                    .any(|record| record.name == query.name && span.contains(&record.time))
            };
            view.outdated
                .extend(view.queries.asked.iter().filter(is_affected).cloned());
        }
    }

    /// Has every view drawn again after a reload. Each visitor is woken, so that its role is
    /// checked.
    pub fn note_reload(&mut self) {
        for view in self.0.values_mut() {
            view.drawn_at = None;
            view.sender.send_modify(|_| {});
        }
    }

    pub fn note_answer(&mut self, query: &RecordQuery, answer: &Answer, now: Duration) {
        for view in self.0.values_mut() {
            if let Some((query, asked_at)) = view.running_query.take_if(|(own, _)| own == query) {
                view.next_query_at =
                    now + MIN_QUERY_PAUSE.max((now - asked_at) * QUERY_PAUSE_FACTOR);
                view.queries.answers.insert(query, answer.clone());
                view.drawn_at = None;
            }
        }
    }

    /// Returns the steady time at which a view next has a picture or a query to see to. The main
    /// loop turns each second in any case, which is enough for the time of day.
    pub fn deadline(&self) -> Option<Duration> {
        let of_view = |view: &View| [view.pictures_due, view.next_query().map(|(at, _)| at)];
        self.0
            .values()
            .filter(|view| view.drawn_at.is_some())
            .flat_map(of_view)
            .flatten()
            .min()
    }
}

impl Service {
    /// Draws the views that are stale, and sends on what has changed.
    pub(super) fn refresh_views(&mut self, now: Moment) {
        let mut views = std::mem::take(&mut self.views);
        views.forget_closed();
        views.0.retain(|(name, choices), view| {
            // A view ends with its page.
            let Ok(page) = self.engine.page(name) else {
                return false;
            };
            let may_draw = page.script().is_none_or(|script| script.may_draw());
            let is_redrawn = may_draw && view.is_stale(self.engine.now().utc.timestamp());
            if is_redrawn {
                view.draw(&self.engine, page, choices);
            }
            let has_new_media = self.renew_media(view, page, now.steady);
            if is_redrawn || (has_new_media && view.drawn_at.is_some()) {
                view.publish();
            }
            if let Some((at, query)) = view.next_query()
                && at <= now.steady
            {
                let query = query.clone();
                view.outdated.remove(&query);
                view.running_query = Some((query.clone(), now.steady));
                self.records.ask(Asker::Page, query);
            }
            true
        });
        self.views = views;
    }

    /// Brings the view's pictures of signs and its speakers' sounds up to date. Returns whether any
    /// has changed.
    fn renew_media(&self, view: &mut View, page: &WebPage, now: Duration) -> bool {
        let uses = &page.info.uses;
        let mut has_changed = false;
        let mut set = |key: &str, entries: Map<String, Json>| {
            let entries = Json::Object(entries);
            has_changed |= view.media[key] != entries;
            view.media[key] = entries;
        };
        let sounds = uses.speakers.iter().filter_map(|name| {
            let speaker = self
                .devices
                .running
                .get(name)
                .filter(|speaker| speaker.plays_on_pages())?;
            Some((name.clone(), speaker.page_sound.number().into()))
        });
        set("sounds", sounds.collect());
        if view.pictures_due.is_none_or(|due| now >= due) {
            let pictures = uses.signs.iter().filter_map(|name| {
                let picture = self.sign_picture(self.status.signs.get(name)?);
                Some((name.clone(), picture.to_string().into()))
            });
            set("pictures", pictures.collect());
            view.pictures_due = (!uses.signs.is_empty()).then_some(now + PICTURE_INTERVAL);
        }
        has_changed
    }
}
