//! What callers other than scripts can ask of the engine.

use super::declarations::Origin;
use super::{Change, Engine, Purpose};
use crate::schedule::Moment;
use crate::script::{Topic, read_name};
use crate::site::SitePath;
use crate::value::Value;

impl Engine {
    /// Runs the handlers of an event. Gives what each returned, or the error of one that failed.
    pub fn emit(&mut self, name: &str, data: Value, now: Moment) -> Result<Vec<Value>, String> {
        self.advance(now);
        let topic = Topic::Event(read_name(&name.into())?);
        let results: Vec<_> = self
            .listening(&topic)
            .iter()
            .map(|callback| self.call(callback, &[crate::script::Argument::Data(&data)]))
            .collect();
        self.advance(now);
        results.into_iter().collect()
    }

    pub fn stored(&self, key: &str) -> Value {
        self.world.store.borrow().get(key).clone()
    }

    pub fn set_stored(&mut self, key: &str, value: Value, now: Moment) -> Result<(), String> {
        self.advance(now);
        self.world.store.borrow_mut().set(&read_name(&key.into())?, value)?;
        self.commit(&self.outsider(), Vec::new(), now.utc);
        self.advance(now);
        Ok(())
    }

    fn outsider(&self) -> Origin {
        Origin { turn: self.world.next_id(), script: SitePath::site_file() }
    }

    /// Of the slides in a sign's playlists, each once.
    pub fn labels(&self, sign: &str) -> Vec<String> {
        let slides = self
            .boards
            .get(sign)
            .into_iter()
            .flat_map(|board| board.stages())
            .flat_map(|stage| stage.playlists.slides());
        slides.map(|slide| slide.slide.label.clone()).collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }

    /// Draws a sign afresh, and gives its `slide`, `text`, `picture`, `brightness` and `on`.
    pub fn examine(&mut self, sign: &str) -> Result<Value, String> {
        self.board(sign)?;
        self.set_purpose(Purpose::Film);
        self.boards.values_mut().for_each(|board| board.invalidate(|reads| reads.time.is_some()));
        self.advance(self.world.now());
        let board = self.board(sign)?;
        let (mut labels, mut brightness, mut on) = (Vec::new(), Value::Nil, false);
        for change in board.state() {
            match change {
                Change::Slide { label, .. } => labels.extend(label.as_deref()),
                Change::Brightness(level) => brightness = level.to_value(),
                Change::Power(power) => on = *power,
            }
        }
        Ok(Value::map([
            ("slide", if labels.is_empty() { Value::Nil } else { Value::Text(labels.join("\n")) }),
            ("text", Value::Text(board.texts().join("\n"))),
            ("picture", Value::Text(board.picture(&self.world, None)?.to_string())),
            ("brightness", brightness),
            ("on", Value::Bool(on)),
        ]))
    }
}
