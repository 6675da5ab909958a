//! `site`, through which scripts read the `[vars]` of site.toml.

use mlua::Table;

use super::binding::Api;
use crate::script::convert::to_lua;
use crate::script::error::no_member;

/// `site.vars` is made when a script first reads it. Only such a script is loaded again when the
/// table changes.
pub fn install(api: &Api) -> mlua::Result<()> {
    let lua = api.lua;
    let context = api.caller.context.clone();
    let read = lua.create_function(move |lua, (site, key): (Table, mlua::Value)| {
        if key.as_string().is_none_or(|key| *key != "vars") {
            return no_member("site", &key, &["vars"]);
        }
        context.sources.borrow_mut().reads_vars = true;
        let vars = to_lua(lua, &context.host.vars.borrow())?;
        site.raw_set(key, &vars)?;
        Ok(vars)
    })?;
    let site = lua.create_table()?;
    site.set_metatable(Some(lua.create_table_from([("__index", read)])?))?;
    lua.globals().set("site", site)
}
