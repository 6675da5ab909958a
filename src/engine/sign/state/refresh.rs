//! Works out a sign's desired state.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::{SignState, SiteState, Stale};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::driver::{
    Brightness, ContentKind, Desired, DesiredBrightness, DesiredClock, DesiredPower,
    DesiredProgramme, Programme,
};
use crate::engine::sign::desired::Snapshot;
use crate::engine::sign::period::Period;
use crate::engine::sign::programme::CachedProgramme;
use crate::engine::sign::published::{Pictures, Published};
use crate::engine::sign::{CachedPlaylist, CachedSlide};
use crate::engine::{Change, DrawContext, Mode, Output};
use crate::schedule::{FOREVER, WeekTable, Windows};
use crate::script::{Host, ImageSource};

/// A sign whose deadline does not advance is looked at only this often.
const STUCK_SIGN_INTERVAL: Duration = Duration::from_secs(1);

impl SignState {
    /// Returns whether the sign is sent nothing at all. A script that has never loaded may be the
    /// one for this sign, so whatever the sign has stored stays.
    pub(in crate::engine) fn is_left_alone(&self, site: SiteState) -> bool {
        site.is_incomplete && !self.is_used && self.cache.published.is_none()
    }

    /// Returns the steady time at which [`Self::refresh`] next has work.
    pub(in crate::engine) fn deadline(&self, site: SiteState) -> Duration {
        if self.is_left_alone(site) {
            FOREVER
        } else {
            self.cache.valid_until
        }
    }

    /// Returns whether a script that draws for this sign has used its share of the round, or the
    /// sign waits for an image.
    pub(in crate::engine) fn must_wait(&self, host: &Host) -> bool {
        let scripts = || self.slides().filter_map(|cached| cached.slide.script());
        (host.round.is_any_share_spent() && scripts().any(|script| !script.may_draw()))
            || self.awaits_image(host)
    }

    /// A sign stays as it is until the images of the slides in rotation are decoded, so that it
    /// shows no gap. Only an interrupt does not wait.
    fn awaits_image(&self, host: &Host) -> bool {
        host.is_decoding_images()
            && self.regions().any(|region| region.awaits_image(host))
            && !self
                .regions()
                .any(|region| region.has_ready_interrupt(host))
    }

    /// Draws again the slides that have waited for one of the `finished` images.
    pub(in crate::engine) fn take_up_images(
        &mut self,
        finished: &[ImageSource],
        context: DrawContext,
    ) {
        for region in self.regions.values_mut() {
            if region.take_up_images(finished, context) {
                self.cache.invalidate(Stale::Programme);
            }
        }
    }

    pub(in crate::engine) fn note_waiting(&mut self, now: Duration) {
        self.waiting_since.get_or_insert(now);
    }

    pub(in crate::engine) fn waiting_since(&self) -> Option<Duration> {
        self.waiting_since
    }

    pub(in crate::engine) fn has_playlist_to_settle(&self, now: Duration) -> bool {
        self.regions().any(|region| {
            region
                .playlists
                .next_settling()
                .is_some_and(|time| time <= now)
        })
    }

    /// Works out the sign's state for the present, and gives out whatever is new in it.
    pub(in crate::engine) fn refresh(
        &mut self,
        context: DrawContext,
        site: SiteState,
        outputs: &mut Vec<Output>,
    ) {
        self.waiting_since = None;
        self.cache.is_kept_state_taken = false;
        self.regions
            .retain(|zone, region| zone.is_none() || region.slides().next().is_some());
        let period = self.period(context.host, site);
        let snapshot = Snapshot::take(
            &mut self.regions,
            &self.sign,
            context,
            period.is_lit,
            &mut self.interrupt_turns,
        );
        let period_end = context.host.now().steady_at(period.end);
        self.cache.valid_until =
            self.checked_deadline(snapshot.deadline().min(period_end), context.host);

        let desired = self.desired(&snapshot, period, context, site);
        let settings = [
            Change::Brightness(desired.brightness.current()),
            Change::Power(desired.power.is_on()),
        ];
        let published = Published {
            desired,
            changes: snapshot.slide_changes().chain(settings).collect(),
            visible_slides: snapshot.visible_slides(),
            pictures: (context.mode == Mode::AllFrames).then(|| Pictures {
                frame: snapshot.frame(),
                first_frame: snapshot.first_frame(),
            }),
        };
        published.give_out(&self.sign.name, self.cache.published.as_ref(), outputs);
        self.cache.published = Some(published);
    }

    /// Returns the `deadline` of a state that has just been worked out, or a later one if it has
    /// already passed. That would keep a core busy, and would stop a simulation's clock.
    fn checked_deadline(&self, deadline: Duration, host: &Host) -> Duration {
        let now = host.now().steady;
        if deadline > now {
            return deadline;
        }
        let message = "its deadline does not advance; please report this fault in Signwright";
        let problem = Problem::new(Place::sign(&self.sign.name), ProblemKind::System, message);
        host.report_once(LogEntry::Error(problem));
        now + STUCK_SIGN_INTERVAL
    }

    /// Returns the sign's power setting, unless it is to be left as the sign has it.
    fn power(&self, site: SiteState) -> Option<&Windows> {
        let (_, power) = self.settings.power.as_ref()?;
        (!site.is_clock_doubted || power.is_constant()).then_some(power)
    }

    /// Returns the sign's brightness setting, unless it is to be left as the sign has it.
    fn brightness(&self, site: SiteState) -> Option<&WeekTable<Brightness>> {
        let (_, table) = self.settings.brightness.as_ref()?;
        (!site.is_clock_doubted || table.is_constant()).then_some(table)
    }

    /// Returns whether the sign's stored programme is to be left alone.
    fn keeps_programme(&self, site: SiteState, host: &Host) -> bool {
        let playlists = || self.regions().flat_map(|region| region.playlists.current());
        let follows_clock = |playlist: &CachedPlaylist| {
            let reads_time = |cached: &Rc<CachedSlide>| cached.reads().time.is_some();
            let slides = || playlist.slides.iter();
            !playlist.when.is_constant()
                || slides().any(|cached| !cached.slide.when.is_constant())
                // A sign that takes whole playlists stores even the slides that change.
                || (self.sign.family.content_kind == ContentKind::Playlists && slides().any(reads_time))
        };
        (site.is_incomplete && playlists().next().is_none())
            || (site.is_clock_doubted && playlists().any(follows_clock))
            || (host.is_decoding_images() && self.slides().any(|slide| slide.awaits_image()))
    }

    fn period(&mut self, host: &Host, site: SiteState) -> Period {
        match &self.cache.period {
            Some(period) if period.contains(host.now().utc) => period.clone(),
            _ => {
                let playlists = self.regions().flat_map(|region| region.playlists.current());
                let period = Period::new(playlists, self.power(site), self.brightness(site), host);
                self.cache.period.insert(period).clone()
            }
        }
    }

    fn programme(&mut self, period: &Period, context: DrawContext) -> Arc<Programme> {
        let whole_sign = &self.regions[&None];
        match &self.cache.programme {
            Some(cached) if cached.is_current(whole_sign, period.date) => cached.programme.clone(),
            _ => {
                let cached = CachedProgramme::new(whole_sign, period.date, context);
                self.cache.programme.insert(cached).programme.clone()
            }
        }
    }

    fn desired(
        &mut self,
        snapshot: &Snapshot,
        period: Period,
        context: DrawContext,
        site: SiteState,
    ) -> Desired {
        let (content, zone_programme) = snapshot.content(&mut self.cache.still_zones);
        let programme = DesiredProgramme {
            spans: zone_programme.unwrap_or_else(|| self.programme(&period, context)),
            keep_existing: self.keeps_programme(site, context.host),
        };
        let brightness = match self.brightness(site) {
            None if site.is_incomplete || self.settings.brightness.is_some() => {
                DesiredBrightness::KeepExisting
            }
            _ => period.brightness,
        };
        let power = match self.power(site) {
            // The sign may be off, so an interrupt that wakes it must switch it on.
            None if (site.is_incomplete || self.settings.power.is_some())
                && !self.regions().any(|region| region.wakes_sign(context.host)) =>
            {
                DesiredPower::KeepExisting
            }
            _ => DesiredPower::Set {
                state: snapshot.power,
                daily_span: period.daily_power,
            },
        };
        Desired {
            content,
            interrupt: snapshot.interrupt,
            programme,
            brightness,
            power,
            clock: DesiredClock {
                utc_offset: period.utc_offset,
                steps: site.clock_steps,
                is_believed: !site.is_clock_doubted,
            },
            changes: self.change_counts,
        }
    }
}
