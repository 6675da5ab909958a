//! MQTT, against a broker of the tests' own. outside_tools.rs has the tests against mosquitto.

use serde_json::Value as Json;

use crate::support::broker::Broker;
use crate::support::web::{self, HALL, HTTP, Served};
use crate::support::{Site, lua, wait_for};

/// Defines `note`, which adds its arguments to the value that [`wait_for_notes`] looks at.
const NOTE: &str = "local function note(...) store.set('notes', store.get('notes', '') .. table.concat({ ... }, '@') .. ' ') end ";

fn site(broker: &Broker, settings: &str, script: &str) -> Site {
    let table = format!("{}{settings}", broker.table);
    web::site(&table, &format!("{NOTE}{script}"))
}

#[track_caller]
fn wait_for_notes(served: &Served, notes: &str) {
    let found = || served.with("GET /api/store/notes", "", "").1;
    let last = notes.split_whitespace().last().unwrap();
    wait_for(notes, || found().ends_with(&format!("{last} \"")));
    assert_eq!(found(), format!("\"{notes} \""));
}

#[test]
fn each_message_runs_each_handler_once_whatever_its_topic_and_however_filters_overlap() {
    for broker in [Broker::with_max_copies(1), Broker::start()] {
        let site = site(
            &broker,
            "prefix = '大厅'",
            "on('next', note) mqtt.subscribe('+/+/next', function() note('any') end)
             mqtt.subscribe('$SYS/#', note) mqtt.subscribe('+/end', note)",
        );
        let served = Served::start(&site, &[]);
        broker.wait_for_site("大厅");
        // Two presses of a button look just like the copies of one.
        broker.publish("大厅/events/next", "1");
        broker.publish("大厅/events/next", "1");
        broker.publish("$SYS/uptime", "9");
        broker.publish("é/end", "z");
        wait_for_notes(&served, "any 1 any 1 9@$SYS/uptime z@é/end");
    }
}

#[test]
fn filters_that_begin_to_overlap_at_a_reload_bring_no_copies_either() {
    let broker = Broker::start();
    let site = site(&broker, "", "on('next', note)");
    let served = Served::start(&site, &[]);
    broker.wait_for_site("signwright");
    broker.retain("signwright/status", "not yet tested");
    site.write(
        "scripts/other.lua",
        "mqtt.subscribe('+/events/next', function() end)",
    );
    wait_for("the test", || {
        broker.retained()["signwright/status"] == "online"
    });
    broker.publish("signwright/events/next", "1");
    broker.publish("signwright/events/next", "2");
    wait_for_notes(&served, "1 2");
}

#[test]
fn a_reloaded_script_gets_retained_messages_and_nobody_else_gets_them_again() {
    let broker = Broker::start();
    broker.retain("signwright/brightness", "30");
    broker.retain("signwright/weather", "sun");
    let subscriber = |name: &str| {
        format!(
            "mqtt.subscribe('signwright/+', function(text) if text == 'sun' then note('{name}') end end, {{ retained = true }})"
        )
    };
    let site = site(&broker, "", &subscriber("first"));
    site.write(
        "scripts/other.lua",
        lua(&format!(
            "{NOTE}{} on('dim', function() hall:brightness(70) end) on('end', note)",
            subscriber("other")
        )),
    );
    let served = Served::start(&site, &[]);
    wait_for_notes(&served, "first other");
    let brightness = || served.ok("GET /api/signs/hall", "")["brightness"].clone();
    assert_eq!(brightness(), 30);
    served.ok("POST /api/events/dim", "");

    site.write(
        "scripts/main.lua",
        format!("{NOTE}{}", subscriber("second")),
    );
    wait_for_notes(&served, "first other second");
    broker.publish("signwright/events/end", "end");
    wait_for_notes(&served, "first other second end");
    assert_eq!(brightness(), 70);
}

#[test]
fn a_refused_subscription_is_an_error_until_the_script_gives_it_up() {
    let broker = Broker::start();
    let site = site(
        &broker,
        "",
        "mqtt.subscribe('open/#', note) mqtt.subscribe('secret/#', note)",
    );
    let served = Served::start(&site, &[]);
    let message = "mqtt: the broker refuses the subscription to secret/#;";
    served.running.wait_for_log(message);
    let errors = || {
        served.ok("GET /api/status", "")["errors"]
            .as_array()
            .unwrap()
            .clone()
    };
    assert!(matches!(&errors()[..], [Json::String(only)] if only.starts_with(message)));
    site.write("scripts/main.lua", "");
    wait_for("no errors", || errors().is_empty());
}

#[test]
fn a_refused_filter_does_not_take_those_that_it_covers_with_it() {
    let broker = Broker::start();
    let site = site(
        &broker,
        "",
        "mqtt.subscribe('#', function() end) on('call', note)",
    );
    let served = Served::start(&site, &[]);
    wait_for("the site's own filter", || {
        broker.subscriber_count("signwright/events/call") == 1
    });
    broker.publish("signwright/events/call", "heard");
    wait_for_notes(&served, "heard");
}

#[test]
fn two_sites_with_one_prefix_both_end_up_connected_and_the_log_says_why() {
    let broker = Broker::start();
    let sites = [(); 2].map(|()| site(&broker, "", "on('call', note)"));
    let served = sites.each_ref().map(|site| Served::start(site, &[]));
    wait_for("both sites", || {
        broker.subscriber_count("signwright/events/call") == 2
    });
    broker.publish("signwright/events/call", "heard");
    for served in &served {
        wait_for_notes(served, "heard");
    }
    let logs = served.map(|served| served.running.log()).concat();
    assert!(logs.contains("give each its own prefix"), "{logs}");
}

#[test]
fn home_assistant_is_told_of_each_sign_and_of_its_removal() {
    let broker = Broker::start();
    let site = Site::empty();
    let set_signs = |names: &[&str]| {
        let signs = names.iter().map(|name| format!("[signs.{name}]\n{HALL}"));
        site.write(
            "site.toml",
            format!("{HTTP}{}{}", broker.table, String::from_iter(signs)),
        );
    };
    // Each sign has a light, a notify entity, a button and a state. The site has its status and
    // its revision.
    let wait_for_signs = |count: usize| {
        wait_for("the signs' topics", || {
            broker.retained().len() == 4 * count + 2
        });
    };
    set_signs(&["door-1", "door_1", "hall"]);
    let served = Served::start(&site, &[]);
    wait_for_signs(3);

    let button = &broker.retained()["homeassistant/button/signwright_hall/config"];
    let button: Json = serde_json::from_str(button).unwrap();
    let state_topic = button["availability"][1]["topic"].as_str().unwrap();
    let wait_for_state =
        |part: &str| wait_for(part, || broker.retained()[state_topic].contains(part));
    broker.publish("signwright/signs/hall/power", "OFF");
    wait_for_state("\"on\":false");
    broker.publish(button["command_topic"].as_str().unwrap(), "PRESS");
    wait_for_state("\"on\":true");
    wait_for_state("\"connected\":true");

    set_signs(&["door_1", "hall"]);
    wait_for_signs(2);
    drop(served);
    set_signs(&["hall"]);
    let served = Served::start(&site, &[]);
    wait_for_signs(1);
    assert!(!format!("{:?}", broker.retained()).contains("door"));

    drop(served);
    site.write(
        "site.toml",
        format!(
            "{HTTP}{}discovery = false\n[signs.hall]\n{HALL}",
            broker.table
        ),
    );
    let _served = Served::start(&site, &[]);
    wait_for("only the status, the revision and the state", || {
        broker.retained().len() == 3
    });
}
