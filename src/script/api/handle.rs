//! The handle that timers, listeners and `show` return, with its one method, `cancel`.

use std::rc::Rc;

use mlua::{MetaMethod, UserData, UserDataFields, UserDataMethods};

use super::binding::Caller;
use crate::schedule::ShowNumber;
use crate::script::action::Action;
use crate::script::callback::Callback;
use crate::script::error::{no_member, raise};

/// What a handle cancels.
#[derive(Clone)]
enum Target {
    TimerOrListener {
        id: u64,
    },
    Show {
        sign: String,
        show_number: ShowNumber,
    },
}

#[derive(Clone)]
pub struct Handle {
    caller: Rc<Caller>,
    target: Target,
}

impl Handle {
    /// Queues a new timer or listener, which `action` makes from its id and its handler.
    pub fn register(
        caller: &Rc<Caller>,
        handler: mlua::Value,
        action: impl FnOnce(u64, Callback) -> Action,
    ) -> Result<Self, String> {
        let callback = caller.callback(handler)?;
        let id = caller.host().next_id();
        caller.act(action(id, callback))?;
        Ok(Self {
            caller: caller.clone(),
            target: Target::TimerOrListener { id },
        })
    }

    pub fn of_show(caller: &Rc<Caller>, sign: String, show_number: ShowNumber) -> Self {
        Self {
            caller: caller.clone(),
            target: Target::Show { sign, show_number },
        }
    }

    fn cancel(&self) -> Result<(), String> {
        self.caller.act(match self.target.clone() {
            Target::TimerOrListener { id } => Action::Cancel { id },
            Target::Show { sign, show_number } => Action::CancelShow { sign, show_number },
        })
    }
}

impl UserData for Handle {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        // `cancel` is a closure and not a method, so that it works with a dot as with a colon.
        fields.add_field_method_get("cancel", |lua, handle| {
            let handle = handle.clone();
            lua.create_function(move |_, ()| raise("cancel", || handle.cancel()))
        });
    }

    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_meta_method(MetaMethod::Index, |_, _, key: mlua::Value| {
            no_member::<()>("handle", &key, &["cancel"])
        });
    }
}
