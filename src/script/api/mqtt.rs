//! `mqtt.subscribe` and `mqtt.publish`. The service has the connection to the broker.

use super::binding::Api;
use super::events::listen;
use crate::base::value::{Fields, Value};
use crate::script::action::{Action, MqttMessage, Topic};
use crate::script::convert::{Any, argument, data_from_lua, from_lua, read_name, to_payload};

const MAX_MESSAGE_BYTES: usize = 64 << 10;

fn read_topic(value: &Any, is_valid: fn(&str) -> bool) -> Result<String, String> {
    argument("topic", value, |value| match read_name(value) {
        Ok(topic) if is_valid(&topic) && !topic.contains(char::is_control) => Ok(topic),
        _ => Err(value.expected("an MQTT topic of up to 200 bytes")),
    })
}

/// Reads a table of options that can have only the flag `name`.
fn read_flag(options: &Any, name: &str) -> Result<bool, String> {
    let options = from_lua(options)?;
    let flag = Fields::new(&options, &[&[name]])?.get(name, Value::flag)?;
    Ok(flag.unwrap_or(false))
}

pub fn install(api: &Api) -> mlua::Result<()> {
    let subscribe = api.function(
        "mqtt.subscribe",
        |_, caller, (filter, handler, options): (Any, Any, Any)| {
            let topic = Topic::Mqtt {
                filter: read_topic(&filter, rumqttc::valid_filter)?,
                retained: read_flag(&options, "retained")?,
            };
            listen(caller, topic, handler)
        },
    )?;
    let publish = api.function(
        "mqtt.publish",
        |_, caller, (topic, data, options): (Any, Any, Any)| {
            let message = MqttMessage {
                topic: read_topic(&topic, rumqttc::valid_topic)?,
                payload: to_payload(&data_from_lua(&data)?),
                retain: read_flag(&options, "retain")?,
            };
            if message.payload.len() > MAX_MESSAGE_BYTES {
                return Err(format!("past the limit of {} KiB", MAX_MESSAGE_BYTES >> 10));
            }
            caller.act(Action::Publish(message))
        },
    )?;
    api.global_library("mqtt", vec![("subscribe", subscribe), ("publish", publish)])
}
