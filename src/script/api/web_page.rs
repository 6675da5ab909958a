//! `http.page`, which declares a web page.

use std::rc::Rc;

use mlua::Lua;

use super::binding::Caller;
use crate::base::value::Value;
use crate::device::DeviceConfig;
use crate::script::action::Action;
use crate::script::context::Phase;
use crate::script::convert::{Any, TableParts, argument, page_data_from_lua};
use crate::script::web_page::WebPage;

pub fn declare(lua: &Lua, caller: &Rc<Caller>, (name, options): (Any, Any)) -> Result<(), String> {
    let context = &caller.context;
    if context.phase() != Phase::Loading {
        return Err(
            "declare a page at the top level; for parts that change, give a function".into(),
        );
    }
    let name = argument("name", &name, Value::to_text)?;
    let table = options
        .as_table()
        .ok_or("expected a name, and a table of options")?;
    let TableParts {
        items, mut named, ..
    } = TableParts::of(table)?;
    if !items.is_empty() {
        return Err("put the parts in a list of their own, as in { parts = { … } }".into());
    }
    let has_function = named.get("parts").is_some_and(Any::is_function);
    let function = has_function.then(|| named.remove("parts")).flatten();
    let function = function
        .map(|function| caller.callback(function))
        .transpose()?;
    let options = named.into_iter().map(|(key, value)| {
        let value = page_data_from_lua(&value).map_err(|cause| format!("{key}: {cause}"))?;
        Ok((key, value))
    });
    let options = Value::Map(options.collect::<Result<_, String>>()?);
    let page = WebPage::new(caller.host(), name, &options, function, context.place(lua))?;
    for sign in &page.info.uses.signs {
        context.sign(sign)?;
    }
    for speaker in &page.info.uses.speakers {
        if !matches!(context.device(speaker)?.config, DeviceConfig::Speaker(_)) {
            return Err(format!("the device {speaker} is no speaker"));
        }
    }
    caller.act(Action::Page(Rc::new(page)))
}
