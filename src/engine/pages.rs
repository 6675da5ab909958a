//! The web pages that scripts have declared, and the records that scripts add and ask for.

use std::rc::Rc;

use super::Engine;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling;
use crate::base::value::Value;
use crate::script::{Choices, PageQueries, Reads, WebPage};
use crate::site::SITE_FILE;
use crate::store::Record;

impl Engine {
    pub fn pages(&self) -> impl Iterator<Item = &Rc<WebPage>> {
        self.scripts
            .iter()
            .flat_map(|running| running.pages.values())
    }

    pub fn page(&self, name: &str) -> Result<&Rc<WebPage>, Problem> {
        self.pages().find(|page| page.name == name).ok_or_else(|| {
            let known = self.pages().map(|page| page.name.as_str());
            Problem::unplaced(
                ProblemKind::NotFound,
                spelling::unknown("page", name, known),
            )
        })
    }

    /// Works out what a visitor sees of `page`, as [`WebPage::draw`] does. A failure is also
    /// logged.
    pub fn draw_page(
        &self,
        page: &WebPage,
        choices: &Choices,
        queries: &mut PageQueries,
    ) -> (Result<Value, Problem>, Reads) {
        let signs = page.info.uses.signs.iter();
        let planners =
            signs.filter_map(|name| Some((name.clone(), self.signs.get(name)?.planner())));
        self.host.planners.replace(planners.collect());
        let (content, reads) = page.draw(&self.host, choices, queries);
        // The planners hold slides, which would keep their scripts alive.
        self.host.planners.take();
        let content =
            content.inspect_err(|problem| self.host.report_once(LogEntry::Error(problem.clone())));
        (content, reads)
    }

    /// Returns a warning for each page and each sign that a role is granted and the site lacks.
    pub(super) fn role_warnings(&self) -> Vec<Problem> {
        let mut warnings = Vec::new();
        for role in self
            .site()
            .roles
            .iter()
            .filter(|_| !self.has_broken_script())
        {
            let pages = role.pages.names().filter_map(|name| self.page(name).err());
            let pages = pages.map(|missing| ("pages", missing.message));
            let known = &self.site().signs;
            let signs = role.signs.names().filter(|name| !known.contains_key(*name));
            let signs = signs.map(|name| {
                (
                    "signs",
                    spelling::unknown("sign", name, known.keys().map(String::as_str)),
                )
            });
            for (key, cause) in pages.chain(signs) {
                let message = format!("[roles.{}] {key}: {cause}", role.name);
                warnings.push(Problem::new(
                    Place::file(SITE_FILE),
                    ProblemKind::Settings,
                    message,
                ));
            }
        }
        warnings
    }

    pub(super) fn report_role_warnings(&self) {
        for warning in self.role_warnings() {
            self.host.report_once(LogEntry::Warning(warning));
        }
    }

    /// Returns the records that have been added since the last call.
    pub fn take_records(&mut self) -> Vec<Record> {
        std::mem::take(&mut self.unsaved_records)
    }
}
