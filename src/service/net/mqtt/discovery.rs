//! Home Assistant's MQTT discovery, through which each sign appears there as a device.

use serde_json::json;

/// Returns the topics and payloads that announce a sign: as a light, and as a target for
/// notifications.
pub fn messages(discovery_prefix: &str, site_prefix: &str, sign: &str) -> [(String, String); 2] {
    let sign_topic = format!("{site_prefix}/signs/{sign}");
    let id = format!("{site_prefix}_{sign}").replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    let light = json!({
        "name": null,
        "command_topic": format!("{sign_topic}/power"),
        "state_topic": format!("{sign_topic}/state"),
        "state_value_template": "{{ 'ON' if value_json.on else 'OFF' }}",
        "brightness_command_topic": format!("{sign_topic}/brightness"),
        "brightness_state_topic": format!("{sign_topic}/state"),
        "brightness_value_template": "{{ value_json.brightness | int(100) }}",
        "brightness_scale": 100,
    });
    let notify = json!({
        "name": "Message",
        "command_topic": format!("{sign_topic}/show"),
        "command_template": "{{ {'text': value} | to_json }}",
    });
    [("light", light), ("notify", notify)].map(|(kind, mut config)| {
        config["unique_id"] = format!("{id}_{kind}").into();
        config["availability_topic"] = format!("{site_prefix}/status").into();
        config["device"] = json!({ "identifiers": [id], "name": sign, "model": "Signwright" });
        (
            format!("{discovery_prefix}/{kind}/{id}/config"),
            config.to_string(),
        )
    })
}
