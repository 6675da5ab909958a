//! `sign` and `signs`, and what a sign can be told.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use mlua::{Lua, MetaMethod, UserData, UserDataFields, UserDataMethods};

use super::Api;
use super::native;
use super::timers::Handle;
use crate::base::value::{Fields, Value};
use crate::draw::{Palette, Rect, coordinate};
use crate::driver::Brightness;
use crate::schedule::{FOREVER, Interrupt, Playlist, ShowNumber, WeekTable, Windows, duration};
use crate::script::context::Context;
use crate::script::convert::{Parts, argument, from_lua};
use crate::script::error::{caller, no_member, raise};
use crate::script::{Action, Host, Slide};
use crate::site::Sign;

const MEMBERS: &[&str] = &[
    "name",
    "width",
    "height",
    "colors",
    "driver",
    "native",
    "playlist",
    "show",
    "zone",
    "brightness",
    "power",
];
const SHOW_OPTIONS: &[&str] = &["priority", "id", "wake", "expires"];
const DEFAULT_EXPIRY: Duration = Duration::from_secs(300);
const MAX_SLIDES: usize = 2000;

struct LuaSign {
    context: Rc<Context>,
    sign: Arc<Sign>,
    zone: Option<Rect>,
}

/// Has only `playlist`, `show` and its size.
struct LuaZone(LuaSign);

pub fn install(api: &Api) -> mlua::Result<()> {
    let find = |context: &Rc<Context>, name: &str| {
        context.sign(name).map(|sign| LuaSign {
            context: context.clone(),
            sign,
            zone: None,
        })
    };
    api.global("sign", move |_, context, name: mlua::Value| {
        find(context, &argument("name", &name, Value::words)?)
    })?;
    api.global("signs", move |_, context, ()| {
        context.sources.borrow_mut().all_signs = true;
        context
            .host
            .signs
            .borrow()
            .keys()
            .map(|name| find(context, name))
            .collect::<Result<Vec<_>, _>>()
    })
}

fn read_priority(value: &Value) -> Result<i32, String> {
    value.whole(-1_000_000..=1_000_000)
}

fn interrupt(host: &Host, slide: Slide, options: &Value) -> Result<Box<Interrupt<Slide>>, String> {
    let fields = Fields::any(options)?;
    let is_standing = slide.duration >= FOREVER;
    Ok(Box::new(Interrupt {
        item: slide,
        show_number: ShowNumber(host.next_id()),
        id: fields.get("id", Value::words)?,
        priority: fields.get("priority", read_priority)?.unwrap_or(0),
        wake: fields.get("wake", Value::flag)?.unwrap_or(false),
        // Known once it is drawn.
        length: Duration::ZERO,
        expires: fields.get("expires", duration)?.unwrap_or(if is_standing {
            FOREVER
        } else {
            DEFAULT_EXPIRY
        }),
    }))
}

/// A `show` from outside, which can be only text or an image.
pub fn read_interrupt(host: &Host, value: &Value) -> Result<Box<Interrupt<Slide>>, String> {
    let options = if matches!(value, Value::Map(_)) {
        value.clone()
    } else {
        Value::map([("text", value.clone())])
    };
    if Fields::any(&options)?.has("draw") {
        return Err("only a script can draw; give text or an image".into());
    }
    interrupt(
        host,
        Slide::of(host, &options, [None, None], "show", SHOW_OPTIONS)?,
        &options,
    )
}

impl LuaSign {
    fn playlist(&self, lua: &Lua, value: &mlua::Value) -> Result<(), String> {
        let mlua::Value::Table(table) = value else {
            return Err(from_lua(value)?.expected("a table of slides"));
        };
        let parts = Parts::of(table)?;
        if let Some(key) = ["text", "image", "draw"]
            .into_iter()
            .find(|key| parts.named.contains_key(*key))
        {
            return Err(format!(
                "each slide needs braces of its own, as in playlist {{ {{ {key} = … }} }}"
            ));
        }
        if parts.items.len() > MAX_SLIDES {
            return Err(format!("past the limit of {MAX_SLIDES} slides"));
        }
        let (options, place) = (parts.options()?, caller(lua, &self.context));
        let fields = Fields::new(&options, &[&["name", "when", "priority"]])?;
        // `condition and { … }` leaves false where a slide is not wanted.
        let wanted = parts
            .items
            .iter()
            .zip(1..)
            .filter(|(item, _)| **item != mlua::Value::Boolean(false));
        let slides = wanted.map(|(item, number)| {
            let slide = Slide::read(&self.context, item, &place, &[]);
            slide
                .map(|(slide, _)| slide)
                .map_err(|cause| format!("slide {number}: {cause}"))
        });
        let playlist = Playlist {
            name: fields.get("name", Value::words)?,
            when: fields
                .get("when", |when| self.context.host.windows(when))?
                .unwrap_or_else(Windows::always),
            priority: fields.get("priority", read_priority)?.unwrap_or(0),
            slides: slides.collect::<Result<_, _>>()?,
        };
        self.context.act(Action::Playlist {
            sign: self.sign.name.clone(),
            zone: self.zone,
            playlist,
        })
    }

    fn show(&self, lua: &Lua, value: &mlua::Value) -> Result<Handle, String> {
        let (slide, options) = Slide::read(
            &self.context,
            value,
            &caller(lua, &self.context),
            SHOW_OPTIONS,
        )?;
        let interrupt = interrupt(&self.context.host, slide, &options)?;
        let id = interrupt.show_number.0;
        self.context.act(Action::Show {
            sign: self.sign.name.clone(),
            zone: self.zone,
            interrupt,
        })?;
        Ok(Handle {
            context: self.context.clone(),
            id,
            sign: Some(self.sign.name.clone()),
        })
    }

    fn zone(&self, value: &mlua::Value) -> Result<LuaZone, String> {
        let (options, whole) = (from_lua(value)?, self.sign.canvas().bounds());
        let fields = Fields::new(&options, &[&["x", "y", "width", "height"]])?;
        let (x, y) = (
            fields.get("x", coordinate)?.unwrap_or(0),
            fields.get("y", coordinate)?.unwrap_or(0),
        );
        let zone = Rect {
            x,
            y,
            width: fields.get("width", coordinate)?.unwrap_or(whole.width - x),
            height: fields
                .get("height", coordinate)?
                .unwrap_or(whole.height - y),
        };
        if zone.width <= 0 || zone.intersect(whole) != zone {
            return Err(format!(
                "{}x{} at {x}, {y} does not lie within {}, which is {}x{}",
                zone.width, zone.height, self.sign.name, whole.width, whole.height
            ));
        }
        if self.sign.panel.palette == Palette::Characters && x % 2 == 1 {
            return Err(
                "x: on this sign a zone starts at an even column, as wide characters do".into(),
            );
        }
        Ok(LuaZone(Self {
            context: self.context.clone(),
            sign: self.sign.clone(),
            zone: Some(zone),
        }))
    }

    fn brightness(&self, value: &mlua::Value) -> Result<(), String> {
        let table = WeekTable::read(
            &from_lua(value)?,
            self.context.host.location.borrow().as_ref(),
            Brightness::read,
        )?;
        self.context.act(Action::Brightness {
            sign: self.sign.name.clone(),
            table,
        })
    }

    fn power(&self, value: &mlua::Value) -> Result<(), String> {
        let when = match from_lua(value)? {
            Value::Bool(true) => Windows::always(),
            Value::Bool(false) => Windows::NEVER,
            value @ (Value::Map(_) | Value::List(_)) => self.context.host.windows(&value)?,
            other => return Err(other.expected("true, false, a window or a list of windows")),
        };
        self.context.act(Action::Power {
            sign: self.sign.name.clone(),
            when,
        })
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
                    context: &this.context,
                },
                &this.sign,
            )
        });
    }

    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("playlist", |lua, this, value| {
            raise("playlist", || this.playlist(lua, &value))
        });
        methods.add_method("show", |lua, this, value| {
            raise("show", || this.show(lua, &value))
        });
        methods.add_method("zone", |_, this, value| raise("zone", || this.zone(&value)));
        methods.add_method("brightness", |_, this, value| {
            raise("brightness", || this.brightness(&value))
        });
        methods.add_method("power", |_, this, value| {
            raise("power", || this.power(&value))
        });
        methods.add_meta_method(MetaMethod::ToString, |_, this, ()| {
            Ok(this.sign.name.clone())
        });
        methods.add_meta_method(MetaMethod::Eq, |_, this, other: mlua::AnyUserData| {
            Ok(other
                .borrow::<Self>()
                .is_ok_and(|other| other.sign.name == this.sign.name))
        });
        methods.add_meta_method(MetaMethod::Index, |_, _, key: mlua::Value| {
            no_member::<()>("sign", &key, MEMBERS)
        });
    }
}

impl UserData for LuaZone {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field_method_get("width", |_, this| Ok(this.0.zone.map(|zone| zone.width)));
        fields.add_field_method_get("height", |_, this| Ok(this.0.zone.map(|zone| zone.height)));
    }

    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("playlist", |lua, this, value| {
            raise("playlist", || this.0.playlist(lua, &value))
        });
        methods.add_method("show", |lua, this, value| {
            raise("show", || this.0.show(lua, &value))
        });
        methods.add_meta_method(MetaMethod::Index, |_, _, key: mlua::Value| {
            no_member::<()>("zone", &key, &["width", "height", "playlist", "show"])
        });
    }
}
