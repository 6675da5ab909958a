//! A run takes effect whole, or not at all.

use crate::base::value::Value;
use crate::testing::rig::Rig;

#[test]
fn a_handler_that_passes_a_limit_or_cannot_be_drawn_changes_nothing() {
    for (mistake, message) in [
        (
            "for _ = 1, 501 do hall:playlist { 'x' } end",
            "limit of 500 playlists",
        ),
        (
            "for n = 0, 64 do hall:zone { x = n // 2, y = n % 2 }:playlist { 'x' } end",
            "limit of 64 zones",
        ),
        (
            "for n = 0, 64 do hall:zone { x = n // 2, y = n % 2 }:show('x') end",
            "limit of 64 zones",
        ),
        (
            "for _ = 1, 501 do console.value { label = 'a', key = 'a' } end",
            "limit of 500 controls",
        ),
        ("hall:show { image = 'no.png' }", "no.png: no such file"),
        (
            "hall:playlist { { image = 'no.png' } }",
            "no.png: no such file",
        ),
        (
            "hall:show(function(c) c:image('no.png') end)",
            "no.png: no such file",
        ),
    ] {
        let body = format!("store.set('k', 1) hall:brightness(5) hall:show('early') {mistake}");
        let mut rig = Rig::new(&format!("on('a', function() {body} end)"));
        let outcome = rig.engine.emit("a", Value::Nil, rig.now());
        let problem = outcome.results()[0].clone().unwrap_err().to_string();
        assert!(
            problem.starts_with("scripts/main.lua") && problem.contains(message),
            "{problem}"
        );
        // The same holds for a script's top level.
        rig.edit(&body);
        assert!(rig.engine.has_broken_script(), "{mistake}");
        assert_eq!(rig.engine.stored("k"), Value::Nil, "{mistake}");
        assert_eq!(
            (rig.run(20.0).timeline().as_str(), rig.look().brightness),
            ("0:blank", 16),
            "{mistake}"
        );
    }
}

#[test]
fn a_function_in_a_handlers_playlist_may_wait_for_its_value() {
    let mut rig = Rig::new(
        "after(1, function() hall:playlist { { name = 'late', text = function() return store.get('k') .. '' end } } end)
         after(5, function() store.set('k', 'a') end)",
    );
    assert_eq!(rig.run(9.0).timeline(), "0:blank 5:late");
}

#[test]
fn removed_playlists_make_room_for_new_names() {
    let mut rig = Rig::new(
        "local n = 0
         every(0.01, function() hall:playlist { name = 'order ' .. n } n = n + 1 hall:playlist { name = 'order ' .. n, n } end)",
    );
    assert_eq!(rig.run(12.0).log(), [""; 0]);
    assert!(rig.timeline().ends_with(" 12:1200"));
}
