//! What one dynamic area should hold, and when it must be sent again. Areas live in RAM and a power cut leaves no
//! trace, so each is sent now and then even if nothing changed.

use std::time::Duration;

use super::Settings;
use super::area::{self, Area, AreaPage, CUT, DEFAULT_SPEED, EXPIRE, MODES, SLOWEST_SPEED};
use super::wire::is_special;
use crate::draw::{Effect, Frame, Motion, Page, Rect};
use crate::schedule::FOREVER;

/// Live content is sent again this often, and the card blanks it if that fails to happen for [`LIVE_GRACE`] more.
const KEEP_ALIVE: Duration = Duration::from_secs(10);
const LIVE_GRACE: Duration = Duration::from_secs(20);
const LONGEST_STAY: Duration = Duration::from_millis(u16::MAX as u64 * 10);

#[derive(Clone, PartialEq)]
pub enum AreaContent {
    /// Slides for the card to play by itself; with none, darkness.
    Playlist(Vec<Page>),
    /// One slide that must not outlast the host, and its turn.
    Live(Page, u64),
}

/// Where an area lies, and what it was last sent.
pub struct AreaState {
    id: u8,
    place: Rect,
    sent: Option<AreaContent>,
    /// When the playlist's first round began, or the live slide was sent.
    began: Duration,
    /// For live text that is too long for one frame: the first page of the next part.
    next_page: usize,
    pub due_at: Duration,
}

impl AreaState {
    pub fn new(id: u8, place: Rect) -> Self {
        Self {
            id,
            place,
            sent: None,
            began: Duration::ZERO,
            next_page: 0,
            due_at: Duration::ZERO,
        }
    }

    pub fn place(&self) -> Rect {
        self.place
    }

    pub fn forget(&mut self) {
        self.sent = None;
    }

    pub fn is_live(&self) -> bool {
        matches!(self.sent, Some(AreaContent::Live(..)))
    }

    fn page(
        &self,
        frame: &Frame,
        effect: Effect,
        speed: u8,
        stay: Duration,
        settings: &Settings,
    ) -> AreaPage {
        let (mode, stay) = (
            effect.code_in(&MODES).map_or(CUT, |code| code as u8),
            (stay.min(LONGEST_STAY).as_millis() / 10) as u16,
        );
        AreaPage {
            mode,
            clear: 0,
            speed,
            stay,
            repeat: 1,
            valid: self.place.width as u16,
            dots: settings.pixel_format.pack(frame, self.place.x),
        }
    }

    /// A stay that is longer than the card can count is the same picture again, unless the slide is `alone`.
    fn pages(&self, slide: &Page, alone: bool, settings: &Settings) -> Vec<AreaPage> {
        let speed = slide
            .speed
            .map_or(DEFAULT_SPEED, |speed| speed.between(SLOWEST_SPEED, 1));
        let mut pages = Vec::new();
        for screenful in if alone { slide.alone() } else { slide.clone() }.screenfuls(Rect {
            x: 0,
            y: 0,
            ..self.place
        }) {
            let copies = if alone {
                1
            } else {
                (screenful.stay.div_duration_f64(LONGEST_STAY).ceil() as u32).clamp(1, 200)
            };
            let effect = |copy| {
                if copy == 0 {
                    screenful.effect
                } else {
                    Effect::CUT
                }
            };
            pages.extend((0..copies).map(|copy| {
                self.page(
                    &screenful.frame,
                    effect(copy),
                    speed,
                    screenful.stay / copies,
                    settings,
                )
            }));
        }
        pages
    }

    /// Whether the card can hold all of `slides` at once.
    pub fn can_hold(&self, slides: &[Page], settings: &Settings) -> bool {
        let pages: Vec<AreaPage> = slides
            .iter()
            .flat_map(|slide| self.pages(slide, slides.len() == 1, settings))
            .collect();
        fitting(&pages, settings) == pages.len()
    }

    /// The area to send now, if any. It counts as sent until [`Self::forget`].
    pub fn update(
        &mut self,
        wanted: AreaContent,
        now: Duration,
        settings: &Settings,
    ) -> Option<Area> {
        let is_new = self.sent.as_ref() != Some(&wanted);
        if !is_new && now < self.due_at {
            return None;
        }
        let area = match &wanted {
            AreaContent::Playlist(slides) => self.playlist(slides, is_new, now, settings),
            AreaContent::Live(slide, turn) => {
                // Its effect is for its entrance, and not for each time that it is drawn again.
                let is_on = matches!(self.sent, Some(AreaContent::Live(_, last)) if last == *turn)
                    && slide.motion == Motion::Still;
                self.live(
                    &Page {
                        effect: if is_on { Effect::CUT } else { slide.effect },
                        ..slide.clone()
                    },
                    is_new,
                    now,
                    settings,
                )
            }
        };
        self.sent = Some(wanted);
        Some(area)
    }

    /// Sending restarts the card at its first page. So that every slide gets its turn, a short playlist is sent again
    /// at the end of a round, and a long one between two slides, starting with the next.
    fn playlist(
        &mut self,
        slides: &[Page],
        is_new: bool,
        now: Duration,
        settings: &Settings,
    ) -> Area {
        let screen = Rect {
            x: 0,
            y: 0,
            ..self.place
        };
        let dark = [Page::still(
            Frame::new(screen.width as usize, screen.height as usize).into(),
            FOREVER,
        )];
        let slides = if slides.is_empty() { &dark } else { slides };
        if is_new {
            self.began = now;
        }
        let lengths = || slides.iter().map(|slide| slide.length(screen));
        let round: Duration = lengths().sum();
        let mut into =
            Duration::from_nanos(((now - self.began).as_nanos() % round.as_nanos()) as u64);
        let current = lengths()
            .position(|length| into.checked_sub(length).map(|rest| into = rest).is_none())
            .unwrap_or(0);
        let (first, wait) = if round <= settings.refresh {
            self.began = now;
            (0, round * settings.refresh.div_duration_f64(round) as u32)
        } else {
            let ends = lengths()
                .cycle()
                .skip(current)
                .scan(Duration::ZERO, |end, length| {
                    Some(*end + length).inspect(|sum| *end = *sum)
                });
            let last = ends
                .map(|end| end - into)
                .take_while(|end| *end <= settings.refresh)
                .last();
            // A slide that was sent again half-way has restarted, so its end must be ours.
            let own_end = Some(slides[current].length(screen) - into)
                .filter(|end| into > Duration::from_secs(1) && *end <= settings.refresh);
            (current, own_end.or(last).unwrap_or(settings.refresh))
        };
        self.due_at = now + wait;
        let send = slides[first..].iter().chain(&slides[..first]);
        Area::new(
            self.id,
            self.place,
            send.flat_map(|slide| self.pages(slide, slides.len() == 1, settings))
                .collect(),
        )
    }

    fn live(&mut self, slide: &Page, is_new: bool, now: Duration, settings: &Settings) -> Area {
        let held = Page {
            duration: if slide.motion == Motion::Still {
                FOREVER
            } else {
                Duration::from_millis(1)
            },
            ..slide.clone()
        };
        let all = self.pages(&held, true, settings);
        let first = if is_new { 0 } else { self.next_page };
        let count = fitting(&all[first..], settings).max(1);
        self.next_page = (first + count) % all.len();
        // Moving text would restart, so it is sent again only after whole passes.
        let pass = slide.pass(Rect {
            x: 0,
            y: 0,
            ..self.place
        }) * count as u32
            / all.len() as u32;
        let wait = match slide.motion {
            Motion::Still => KEEP_ALIVE,
            _ if count < all.len() => pass,
            _ => pass.mul_f64(KEEP_ALIVE.div_duration_f64(pass).ceil()),
        };
        self.due_at = now + wait;
        let timeout = (wait + LIVE_GRACE).as_secs().min(u16::MAX.into()) as u16;
        Area {
            run_mode: EXPIRE,
            timeout,
            ..Area::new(self.id, self.place, all[first..first + count].to_vec())
        }
    }
}

/// How many of `pages` go in one frame.
fn fitting(pages: &[AreaPage], settings: &Settings) -> usize {
    // Allows for an escape in each of the header's fields that can need one.
    let mut size = area::OVERHEAD - 17 + 16;
    // Counting in single bytes becomes vector code.
    let escapes = |run: &[u8]| {
        usize::from(
            run.iter()
                .map(|byte| u8::from(is_special(*byte)))
                .sum::<u8>(),
        )
    };
    let fits = |page: &&AreaPage| {
        size += 17 + 4 + page.dots.len() + page.dots.chunks(255).map(escapes).sum::<usize>();
        size <= settings.max_frame
    };
    pages.iter().take(0xFFF).take_while(fits).count()
}
