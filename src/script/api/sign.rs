//! `sign` and `signs`, and what a script can tell a sign or one of its zones.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use mlua::{Lua, MetaMethod, UserData, UserDataFields, UserDataMethods};

use super::binding::{Api, Caller};
use super::handle::Handle;
use super::{native, preview};
use crate::base::problem::Place;
use crate::base::value::{Fields, Value};
use crate::draw::{Palette, Rect, coordinate};
use crate::driver::Brightness;
use crate::schedule::{FOREVER, Interrupt, Playlist, ShowNumber, WeekTable, Windows, duration};
use crate::script::action::Action;
use crate::script::asset_version::AssetVersion;
use crate::script::convert::{Any, TableParts, argument, from_lua, to_lua};
use crate::script::error::{no_member, raise};
use crate::script::host::Host;
use crate::script::slide::{Slide, SlideTable};
use crate::site::Sign;

const SIGN_MEMBERS: &[&str] = &[
    "name",
    "width",
    "height",
    "colors",
    "driver",
    "native",
    "playlist",
    "show",
    "cancel",
    "zone",
    "brightness",
    "power",
    "preview",
    "schedule",
];
const ZONE_MEMBERS: &[&str] = &[
    "sign", "width", "height", "playlist", "show", "cancel", "preview", "schedule",
];
const PLAYLIST_OPTIONS: &[&str] = &["name", "when", "priority"];
/// The options that `show` takes besides those of a slide.
const SHOW_OPTIONS: &[&str] = &["priority", "id", "wake", "expires", "keep"];
/// An interrupt that has waited this long behind others is dropped, unless it sets `expires`.
const DEFAULT_EXPIRY: Duration = Duration::from_secs(300);
const MAX_PLAYLIST_SLIDES: usize = 2000;

/// What `sign(name)` returns.
#[derive(Clone)]
struct LuaSign {
    caller: Rc<Caller>,
    sign: Arc<Sign>,
    /// `None` stands for the whole sign.
    zone: Option<Rect>,
}

/// What `sign:zone{}` returns. It has only the [`ZONE_MEMBERS`].
struct LuaZone(LuaSign);

fn find_sign(caller: &Rc<Caller>, name: &str) -> Result<LuaSign, String> {
    Ok(LuaSign {
        caller: caller.clone(),
        sign: caller.context.sign(name)?,
        zone: None,
    })
}

pub fn install(api: &Api) -> mlua::Result<()> {
    api.global("sign", |_, caller, name: Any| {
        find_sign(caller, &argument("name", &name, Value::to_text)?)
    })?;
    api.global("signs", |_, caller, ()| {
        caller.context.sources.borrow_mut().all_signs = true;
        let signs = caller.host().signs.borrow();
        signs
            .keys()
            .map(|name| find_sign(caller, name))
            .collect::<Result<Vec<_>, _>>()
    })
}

pub fn read_priority(value: &Value) -> Result<i32, String> {
    value.whole(-1_000_000..=1_000_000)
}

fn make_interrupt(
    host: &Host,
    slide: Slide,
    options: &Value,
) -> Result<Box<Interrupt<Slide>>, String> {
    let fields = Fields::any(options)?;
    let keep = fields.get("keep", Value::flag)?.unwrap_or(false);
    if keep && !fields.has("id") {
        return Err("keep needs an id, by which the interrupt can be cancelled later".into());
    }
    if keep && slide.script().is_some() {
        return Err("a function cannot be kept across a restart; give text or an image".into());
    }
    if keep && slide.image_bytes().is_some() {
        return Err("an image from bytes cannot be kept across a restart; give a file".into());
    }
    let default_expiry = if keep || slide.duration >= FOREVER {
        FOREVER
    } else {
        DEFAULT_EXPIRY
    };
    Ok(Box::new(Interrupt {
        item: slide,
        show_number: ShowNumber(host.next_id()),
        id: fields.get("id", Value::to_text)?,
        priority: fields.get("priority", read_priority)?.unwrap_or(0),
        wake: fields.get("wake", Value::flag)?.unwrap_or(false),
        // The engine sets this once it has drawn the slide, since scrolling makes a slide longer.
        length: Duration::ZERO,
        expires: fields.get("expires", duration)?.unwrap_or(default_expiry),
        kept_options: keep.then(|| Rc::new(options.clone())),
    }))
}

/// Reads a `show` that comes from outside, such as over HTTP. It can be only a text or an image.
pub fn read_interrupt(host: &Host, value: &Value) -> Result<Box<Interrupt<Slide>>, String> {
    let table = SlideTable::of_data(match value {
        Value::Map(_) => value.clone(),
        _ => Value::map([("text", value.clone())]),
    });
    if Fields::any(&table.options)?.has("draw") {
        return Err("only a script can draw; give text or an image".into());
    }
    let slide = Slide::new(
        host,
        &table,
        &Place::part("show"),
        SHOW_OPTIONS,
        AssetVersion::LastGood,
    )?;
    make_interrupt(host, slide, &table.options)
}

impl LuaSign {
    /// Reads the table that `playlist` is given. Returns the playlist without its slides, and the
    /// Lua values of those slides.
    fn read_playlist(&self, value: &Any) -> Result<(Playlist<Slide>, Vec<Any>), String> {
        let mlua::Value::Table(table) = value else {
            return Err(from_lua(value)?.expected("a table of slides"));
        };
        let mut parts = TableParts::of(table)?;
        let is_present = |key: &&str| parts.named.contains_key(*key);
        if let Some(key) = ["text", "image", "draw"].into_iter().find(is_present) {
            return Err(format!(
                "each slide needs braces of its own, as in playlist {{ {{ {key} = … }} }}"
            ));
        }
        if parts.items.len() > MAX_PLAYLIST_SLIDES {
            return Err(format!("past the limit of {MAX_PLAYLIST_SLIDES} slides"));
        }
        let when = parts.named.remove("when");
        let when = when
            .map(|when| self.caller.context.windows(&when))
            .transpose();
        let options = parts.options()?;
        let fields = Fields::new(&options, &[PLAYLIST_OPTIONS])?;
        let playlist = Playlist {
            name: fields.get("name", Value::to_text)?,
            when: when
                .map_err(|cause| format!("when: {cause}"))?
                .unwrap_or_else(Windows::always),
            priority: fields.get("priority", read_priority)?.unwrap_or(0),
            slides: Vec::new(),
        };
        Ok((playlist, parts.items))
    }

    fn playlist(&self, lua: &Lua, value: &Any) -> mlua::Result<()> {
        let (mut playlist, items) = raise("playlist", || self.read_playlist(value))?;
        let place = self.caller.context.place(lua);
        for (item, number) in items.iter().zip(1..) {
            // `condition and { … }` leaves false where a slide is not wanted.
            if *item != mlua::Value::Boolean(false) {
                let read = || self.caller.slide(item, &place, &[]);
                let (slide, _) = raise(format_args!("playlist: slide {number}"), read)?;
                playlist.slides.push(slide);
            }
        }
        let action = Action::Playlist {
            sign: self.sign.name.clone(),
            zone: self.zone,
            playlist,
        };
        raise("playlist", || self.caller.act(action))
    }

    fn show(&self, lua: &Lua, value: &Any) -> Result<Handle, String> {
        let place = self.caller.context.place(lua);
        let (slide, table) = self.caller.slide(value, &place, SHOW_OPTIONS)?;
        let interrupt = make_interrupt(self.caller.host(), slide, &table.options)?;
        let handle = Handle::of_show(&self.caller, self.sign.name.clone(), interrupt.show_number);
        self.caller.act(Action::Show {
            sign: self.sign.name.clone(),
            zone: self.zone,
            interrupt,
        })?;
        Ok(handle)
    }

    fn cancel(&self, id: &Any) -> Result<(), String> {
        self.caller.act(Action::CancelId {
            sign: self.sign.name.clone(),
            zone: self.zone,
            id: argument("id", id, Value::to_text)?,
        })
    }

    fn zone(&self, value: &Any) -> Result<LuaZone, String> {
        let options = from_lua(value)?;
        let fields = Fields::new(&options, &[&["x", "y", "width", "height"]])?;
        let whole = self.sign.canvas().bounds();
        let x = fields.get("x", coordinate)?.unwrap_or(0);
        let y = fields.get("y", coordinate)?.unwrap_or(0);
        let width = fields.get("width", coordinate)?.unwrap_or(whole.width - x);
        let height = fields
            .get("height", coordinate)?
            .unwrap_or(whole.height - y);
        let zone = Rect {
            x,
            y,
            width,
            height,
        };
        if width <= 0 || zone.intersect(whole) != zone {
            return Err(format!(
                "{width}x{height} at {x}, {y} does not lie within {}, which is {}x{}",
                self.sign.name, whole.width, whole.height
            ));
        }
        if self.sign.panel.palette == Palette::Characters && x % 2 == 1 {
            return Err(
                "x: on this sign a zone starts at an even column, as wide characters do".into(),
            );
        }
        Ok(LuaZone(Self {
            caller: self.caller.clone(),
            sign: self.sign.clone(),
            zone: Some(zone),
        }))
    }

    fn brightness(&self, value: &Any) -> Result<(), String> {
        let location = self.caller.host().location.borrow();
        let table = WeekTable::read(&from_lua(value)?, location.as_ref(), Brightness::read)?;
        self.caller.act(Action::Brightness {
            sign: self.sign.name.clone(),
            table,
        })
    }

    fn power(&self, value: &Any) -> Result<(), String> {
        let when = match value {
            Any::Boolean(true) => Windows::always(),
            Any::Boolean(false) => Windows::NEVER,
            Any::Table(_) => self.caller.context.windows(value)?,
            _ => {
                return Err(from_lua(value)?.expected("true, false, a window or a list of windows"));
            }
        };
        self.caller.act(Action::Power {
            sign: self.sign.name.clone(),
            when,
        })
    }

    fn preview(&self, lua: &Lua, slide: &Any) -> mlua::Result<Any> {
        let draw =
            || preview::preview(self.caller.host(), &self.sign, self.zone, &from_lua(slide)?);
        to_lua(lua, &raise("preview", draw)?)
    }

    fn schedule(&self, lua: &Lua, date: &Any) -> mlua::Result<Any> {
        let host = self.caller.host();
        let plan = || preview::schedule(host, &self.sign.name, self.zone, &from_lua(date)?);
        to_lua(lua, &raise("schedule", plan)?)
    }
}

impl UserData for LuaSign {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field_method_get("name", |_, this| Ok(this.sign.name.clone()));
        fields.add_field_method_get("width", |_, this| Ok(this.sign.canvas().width));
        fields.add_field_method_get("height", |_, this| Ok(this.sign.canvas().height));
        fields.add_field_method_get("colors", |_, this| Ok(this.sign.panel.palette.name()));
        fields.add_field_method_get("driver", |_, this| Ok(this.sign.family.name));
        fields.add_field_method_get("native", |lua, this| {
            native::table(
                &Api {
                    lua,
                    caller: &this.caller,
                },
                &this.sign,
            )
        });
    }

    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("playlist", |lua, this, value| this.playlist(lua, &value));
        methods.add_method("show", |lua, this, value| {
            raise("show", || this.show(lua, &value))
        });
        methods.add_method("cancel", |_, this, id| raise("cancel", || this.cancel(&id)));
        methods.add_method("zone", |_, this, value| raise("zone", || this.zone(&value)));
        methods.add_method("brightness", |_, this, value| {
            raise("brightness", || this.brightness(&value))
        });
        methods.add_method("power", |_, this, value| {
            raise("power", || this.power(&value))
        });
        methods.add_method("preview", |lua, this, slide| this.preview(lua, &slide));
        methods.add_method("schedule", |lua, this, date| this.schedule(lua, &date));
        methods.add_meta_method(MetaMethod::ToString, |_, this, ()| {
            Ok(this.sign.name.clone())
        });
        methods.add_meta_method(MetaMethod::Eq, |_, this, other: mlua::AnyUserData| {
            Ok(other
                .borrow::<Self>()
                .is_ok_and(|other| other.sign.name == this.sign.name))
        });
        methods.add_meta_method(MetaMethod::Index, |_, _, key: Any| {
            no_member::<()>("sign", &key, SIGN_MEMBERS)
        });
    }
}

impl UserData for LuaZone {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field_method_get("sign", |_, this| {
            Ok(LuaSign {
                zone: None,
                ..this.0.clone()
            })
        });
        fields.add_field_method_get("width", |_, this| Ok(this.0.zone.map(|zone| zone.width)));
        fields.add_field_method_get("height", |_, this| Ok(this.0.zone.map(|zone| zone.height)));
    }

    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("playlist", |lua, this, value| this.0.playlist(lua, &value));
        methods.add_method("show", |lua, this, value| {
            raise("show", || this.0.show(lua, &value))
        });
        methods.add_method("cancel", |_, this, id| {
            raise("cancel", || this.0.cancel(&id))
        });
        methods.add_method("preview", |lua, this, slide| this.0.preview(lua, &slide));
        methods.add_method("schedule", |lua, this, date| this.0.schedule(lua, &date));
        methods.add_meta_method(MetaMethod::Index, |_, _, key: Any| {
            no_member::<()>("zone", &key, ZONE_MEMBERS)
        });
    }
}
