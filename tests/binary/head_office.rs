//! What deploy/ has for a head office: the script that pushes, and the rules for alerts.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use serde_json::json;

use crate::support::shop::{Shop, point, slides, wait_for_release};
use crate::support::web::{self, Served};
use crate::support::{Running, Site, binary, free_port, outcome, signwright, wait_for};

const DEPLOY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy");

/// Stands in for ssh. Each host is a folder beside this script's.
const SSH: &str = r#"#!/bin/sh
cd "$(dirname "$0")/../$1" 2>/dev/null || { echo "no route to host $1" >&2; exit 255; }
shift
exec sh -c "$*"
"#;

#[test]
#[ignore = "needs rsync"]
fn push_releases_verifies_and_rolls_back() {
    let hosts = Site::empty();
    hosts.write("bin/ssh", SSH);
    fs::set_permissions(hosts.path("bin/ssh"), PermissionsExt::from_mode(0o755)).unwrap();
    symlink(binary(), hosts.path("bin/signwright")).unwrap();
    let office = Site::copy_of("examples/chain", "0");
    office.write(
        "scripts/main.lua",
        "sign('window'):playlist { 'one ' .. site.vars.name }",
    );
    let engines = ["market", "station"].map(|host| {
        let local = format!("shops/{host}.toml");
        let listen = format!("\n[http]\nlisten = '127.0.0.1:{}'\n", free_port());
        office.write(
            &local,
            fs::read_to_string(office.path(&local)).unwrap() + &listen,
        );
        // This is what the package installs. The starter has no [http].
        hosts.command(&["init", &format!("{host}/site.releases/starter")]);
        let link = hosts.path(&format!("{host}/site"));
        point(&link, "site.releases/starter");
        let running = Running::start(signwright().arg("run").arg(link));
        running.wait_for_log("connected");
        running
    });
    let push = |arguments: &str| {
        let path = format!(
            "{}:{}",
            hosts.path("bin").display(),
            std::env::var("PATH").unwrap()
        );
        let mut push = Command::new(format!("{DEPLOY}/push"));
        push.args(arguments.split(' ')).current_dir(office.path(""));
        let (code, text, _) = outcome(push.envs([("PATH", path.as_str()), ("SITE_LINK", "site")]));
        (code, text)
    };

    let (code, text) = push("r1 market station");
    assert!(
        code == 0 && text.matches(": ok, revision: r1@").count() == 2,
        "{text}"
    );
    let engines = engines.map(Served::of);
    let windows = |names: [&str; 2]| {
        [0, 1].map(|index| {
            slides(&wait_for_release(&engines[index], names[index], None))
                .pop()
                .unwrap()
                .to_owned()
        })
    };
    assert_eq!(
        windows(["r1"; 2]),
        ["one Market Bakery", "one Station Bakery"]
    );
    assert!(!hosts.path("market/site/shops").exists());

    // The market has no till, so only it refuses this release.
    office.write(
        "scripts/main.lua",
        "sign('till') sign('window'):playlist { 'two' }",
    );
    assert!(push("r1 station").1.contains("choose a new name"));
    let (code, text) = push("r2 nowhere market station");
    for part in [
        "nowhere: FAILED: no route",
        "market: FAILED: ",
        "unknown sign \"till\"",
        "station: ok",
    ] {
        assert!(code == 1 && text.contains(part), "{part} in {text}");
    }
    assert_eq!(windows(["r1", "r2"]), ["one Market Bakery", "two"]);

    assert_eq!(push("--back r1 market station").0, 0);
    assert_eq!(
        windows(["r1"; 2]),
        ["one Market Bakery", "one Station Bakery"]
    );
    assert_eq!(
        push("--back r9 market"),
        (1, "market: FAILED: it has no release r9\n".into())
    );
    assert_eq!(push("../r1 market").0, 2);
}

/// Has promtool work out which alerts fire for engines that keep reporting what they do now.
#[test]
#[ignore = "needs promtool"]
fn the_alerts_fire_for_what_is_down_and_for_nothing_else() {
    let dead_link = format!("link = 'tcp://127.0.0.1:{}'", free_port());
    let metrics_of = |served: &Served, awaited: &str| {
        let mut metrics = String::new();
        wait_for(awaited, || {
            metrics = served.with("GET /metrics", "", "").1;
            metrics.contains(awaited) && metrics.contains("sign_connected{sign=\"hall\"} 1")
        });
        metrics
    };
    let of_site = |tables: &str, script, awaited| {
        metrics_of(&Served::start(&web::site(tables, script), &[]), awaited)
    };
    let shop = Shop::new("");
    shop.add_release("r1");
    shop.switch_to("r1");
    let served = shop.run();
    let healthy = metrics_of(&served, "level=\"error\",ongoing=\"true\"} 0");
    shop.switch_to("gone");
    let engines = [
        ("healthy", healthy),
        ("refused", metrics_of(&served, "release_refused 1")),
        (
            "sign",
            of_site(
                &format!("[signs.door]\ndriver = 'lcy'\n{dead_link}"),
                "",
                "",
            ),
        ),
        (
            "device",
            of_site(
                &format!("[devices.till]\ndriver = 'escpos'\n{dead_link}"),
                "",
                "",
            ),
        ),
        (
            "script",
            of_site(
                "",
                "hall:playlist { 'a' } every(0.1, function() store.set('a', {}) end) hall:playlist { { text = function() return 'x' .. store.get('a', '') end } }",
                "failing_slides 1",
            ),
        ),
    ];

    let mut series =
        vec![json!({ "series": "up{job=\"signwright\",instance=\"dead\"}", "values": "0x10" })];
    for (instance, metrics) in &engines {
        for line in metrics
            .lines()
            .chain(["up 1"])
            .filter(|line| !line.starts_with('#'))
        {
            let (name, value) = line.rsplit_once(' ').unwrap();
            let start = name
                .strip_suffix('}')
                .map_or(format!("{name}{{"), |start| format!("{start},"));
            let name = format!("{start}job=\"signwright\",instance=\"{instance}\"}}");
            series.push(json!({ "series": name, "values": format!("{value}x10") }));
        }
    }
    let firing = [
        r#"{alertname="SignwrightEngineDown",instance="dead"}"#,
        r#"{alertname="SignwrightSignDown",instance="sign",sign="door"}"#,
        r#"{alertname="SignwrightDeviceDown",instance="device",device="till"}"#,
        r#"{alertname="SignwrightReleaseRefused",instance="refused"}"#,
        r#"{alertname="SignwrightError",instance="script"}"#,
    ];
    let expect = |time: &str, alerts: &[&str]| {
        json!({
            "expr": "count by (alertname, instance, sign, device) (ALERTS{alertstate=\"firing\"})",
            "eval_time": time,
            "exp_samples": Vec::from_iter(alerts.iter().map(|labels| json!({ "labels": labels, "value": 1 }))),
        })
    };
    let test = json!({
        "rule_files": [format!("{DEPLOY}/alerts.yml")],
        "tests": [{ "interval": "1m", "input_series": series, "promql_expr_test": [expect("2m", &[]), expect("6m", &firing)] }],
    });
    shop.disk.write("test.yml", test.to_string());
    let (code, text, log) = outcome(
        Command::new("promtool")
            .args(["test", "rules"])
            .arg(shop.disk.path("test.yml")),
    );
    assert_eq!(code, 0, "{text}{log}");
}
