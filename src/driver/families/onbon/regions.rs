//! Keeps the card's dynamic areas showing the whole sign, or each of its zones.

use std::time::Duration;

use super::content::{AreaContent, RegionState};
use super::requests::Requests;
use super::{area, pages};
use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::draw::{Page, Rect};
use crate::driver::{Desired, Fault, Port, RegionContent, SlideContent};

/// Refused content is sent again after this long.
const RESEND_DELAY: Duration = Duration::from_secs(10);

/// The parts of the screen that the engine has put on the card.
#[derive(Default)]
pub struct Regions {
    regions: Vec<RegionState>,
    /// The card's other areas hold nothing that an earlier host or a native call put there.
    is_rest_deleted: bool,
}

impl Regions {
    /// Returns how many of the card's areas the regions take. Their ids start at 0.
    pub fn area_count(&self) -> u8 {
        self.regions.last().map_or(0, RegionState::end_id)
    }

    /// Forgets what was sent, so that every region is sent as new.
    pub fn forget(&mut self) {
        for region in &mut self.regions {
            region.forget();
        }
    }

    /// Marks every region to be sent again now, from the point that it has reached.
    pub fn refresh(&mut self) {
        for region in &mut self.regions {
            region.due_at = Duration::ZERO;
        }
    }

    /// Marks the areas that are not the engine's to be deleted.
    pub fn delete_other_areas(&mut self) {
        self.is_rest_deleted = false;
        // The command deletes all areas but the first.
        if self.area_count() > 1 {
            self.forget();
        }
    }

    /// Returns the steady time at which a region must next be sent.
    pub fn deadline(&self) -> Option<Duration> {
        self.regions.iter().map(|region| region.due_at).min()
    }

    /// Sends each region that is due. Returns false if the card refused one. Unless the card
    /// `may_play_alone`, a whole sign is sent only the slide that is on.
    pub fn show(
        &mut self,
        content: &SlideContent,
        may_play_alone: bool,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        let (places, contents): (Vec<Rect>, Vec<&RegionContent>) = match content {
            SlideContent::Whole(whole) => {
                (vec![requests.settings.common.panel.bounds()], vec![whole])
            }
            SlideContent::Zones(zones) => zones.iter().map(|(place, zone)| (*place, zone)).unzip(),
        };
        self.lay_out(&places, requests, port)?;
        let mut is_shown = true;
        for (region, content) in self.regions.iter_mut().zip(contents) {
            let plays_alone = may_play_alone
                && content.in_programme
                && can_hold(region, &content.rotation, requests, port);
            let content = match &content.current {
                _ if plays_alone => AreaContent::Playlist(content.rotation.clone()),
                Some(slide) => AreaContent::Live(slide.clone()),
                None => AreaContent::Playlist(Vec::new()),
            };
            is_shown &= send_if_due(region, content, requests, port)?;
        }
        Ok(is_shown)
    }

    /// Plans a region at each of `places`. The card's other areas are deleted first, so that no two
    /// ever overlap.
    fn lay_out(
        &mut self,
        places: &[Rect],
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let settings = requests.settings;
        let area_count = settings.series.generation().area_count();
        let current_places = self.regions.iter().map(RegionState::place);
        if !current_places.eq(places.iter().copied()) {
            let counts = places
                .iter()
                .map(|place| pages::bands(*place, &settings).len());
            let needed: usize = counts.clone().sum();
            if needed > area_count.into() {
                return Err(Fault::Refused(format!(
                    "its zones need {needed} areas, since a large one takes several, and the card \
                     has {area_count}; use fewer zones, use TCP, or raise max_frame"
                )));
            }
            self.is_rest_deleted &= self.area_count() <= 1;
            self.regions.clear();
            for (place, count) in places.iter().zip(counts) {
                let first = self.area_count();
                self.regions
                    .push(RegionState::new(first..first + count as u8, *place));
            }
        }
        if !self.is_rest_deleted {
            let ids: Vec<u8> = (1..area_count).collect();
            // A card may refuse to delete an area that it does not have, which does no harm.
            _ = requests.ask(&area::delete(&ids), port)?;
            self.is_rest_deleted = true;
        }
        Ok(())
    }

    /// Replaces each live slide with the still slides. It is a fault if only their start fits.
    pub fn leave_still_slides(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let zones = match desired.content.as_slide()? {
            SlideContent::Whole(_) => &[][..],
            SlideContent::Zones(zones) => zones,
        };
        let mut outcome = Ok(());
        for (index, region) in self.regions.iter_mut().enumerate() {
            if !region.is_live() {
                continue;
            }
            let slides = match zones.get(index) {
                Some((_, zone)) => &zone.rotation[..],
                None => desired.still_slides(port.now()),
            };
            if !region.can_hold(slides, &requests.settings) {
                outcome = Err(Fault::Refused(
                    "its still slides do not fit in max_frame, so the card plays only their \
                     start by itself; shorten them, or raise max_frame"
                        .into(),
                ));
            }
            send_if_due(
                region,
                AreaContent::Playlist(slides.to_vec()),
                requests,
                port,
            )?;
        }
        outcome
    }
}

/// Returns whether `slides` fit in one packet, and says so once in the log if they do not.
fn can_hold(
    region: &mut RegionState,
    slides: &[Page],
    requests: &Requests,
    port: &mut dyn Port,
) -> bool {
    if let Some((checked, fits)) = &region.checked_playlist
        && checked == slides
    {
        return *fits;
    }
    let fits = region.can_hold(slides, &requests.settings);
    region.checked_playlist = Some((slides.to_vec(), fits));
    if !fits {
        let limit = requests.settings.max_frame;
        let message = format!(
            "the playlist does not fit in max_frame ({limit} bytes), so the engine sends a slide at a time"
        );
        port.report(LogEntry::Info(Place::Nowhere, message));
    }
    fits
}

/// Sends a region's areas if they are due. Returns false if the card refused one.
fn send_if_due(
    region: &mut RegionState,
    content: AreaContent,
    requests: &mut Requests,
    port: &mut dyn Port,
) -> Result<bool, Fault> {
    let generation = requests.settings.series.generation();
    for area in region.update(content, port.now().steady, &requests.settings) {
        if !requests.send("show its content", &area.body(generation), port)? {
            region.due_at = port.now().steady + RESEND_DELAY;
            return Ok(false);
        }
    }
    Ok(true)
}
