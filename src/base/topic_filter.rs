//! MQTT's topic filters, as section 4.7 of MQTT 3.1.1 defines them. In a filter, `+` stands for one
//! level of a topic, and a last `#` for any number of levels, or none.

/// Returns whether `filter` matches `topic`.
pub fn matches(filter: &str, topic: &str) -> bool {
    // A topic is a filter that matches only itself.
    covers(filter, topic)
}

/// Returns whether some topic matches both filters.
pub fn overlap(first: &str, second: &str) -> bool {
    // A wildcard at the start does not match the broker's own topics, which start with `$`.
    if first.starts_with('$') != second.starts_with('$') {
        return false;
    }
    let mut first = first.split('/');
    let mut second = second.split('/');
    loop {
        match (first.next(), second.next()) {
            (Some("#"), _) | (_, Some("#")) | (None, None) => return true,
            (Some(one), Some(other)) if one == other || one == "+" || other == "+" => {}
            _ => return false,
        }
    }
}

/// Returns whether `wide` matches every topic that `narrow` does.
pub fn covers(wide: &str, narrow: &str) -> bool {
    if wide.starts_with('$') != narrow.starts_with('$') {
        return false;
    }
    let mut wide = wide.split('/');
    let mut narrow = narrow.split('/');
    loop {
        match (wide.next(), narrow.next()) {
            (Some("#"), _) | (None, None) => return true,
            (Some(one), Some(other)) if one == other || (one == "+" && other != "#") => {}
            _ => return false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filters_match_as_in_the_standards_examples() {
        for (filter, topic, is_match) in [
            ("sport/tennis/player1/#", "sport/tennis/player1", true),
            (
                "sport/tennis/player1/#",
                "sport/tennis/player1/score/wimbledon",
                true,
            ),
            ("sport/tennis/+", "sport/tennis/player1", true),
            ("sport/tennis/+", "sport/tennis/player1/ranking", false),
            ("sport/+", "sport", false),
            ("sport/+", "sport/", true),
            ("+/+", "/finance", true),
            ("+", "/finance", false),
            ("#", "$SYS/broker", false),
            ("+/monitor/Clients", "$SYS/monitor/Clients", false),
            ("$SYS/#", "$SYS/broker/uptime", true),
            ("$SYS/monitor/+", "$SYS/monitor/Clients", true),
            ("ACCOUNTS", "Accounts", false),
            ("#", "大厅/events/next", true),
            ("大厅/+/next", "大厅/events/next", true),
        ] {
            assert_eq!(matches(filter, topic), is_match, "{filter} {topic}");
        }
    }

    /// Returns every path of one to `depth` of the `levels`.
    fn paths(levels: &[&str], depth: usize) -> Vec<String> {
        let mut paths: Vec<String> = levels.iter().map(|level| level.to_string()).collect();
        if depth > 1 {
            for rest in self::paths(levels, depth - 1) {
                paths.extend(levels.iter().map(|level| format!("{level}/{rest}")));
            }
        }
        paths
    }

    #[test]
    fn covering_and_overlapping_agree_with_the_topics_that_match() {
        let topics = paths(&["a", "$b", "other"], 4);
        let mut filters = paths(&["a", "$b", "+"], 2);
        filters.extend(filters.clone().iter().map(|start| format!("{start}/#")));
        for first in &filters {
            for second in &filters {
                let of_second = || topics.iter().filter(|topic| matches(second, topic));
                let in_first = |topic: &String| matches(first, topic);
                assert_eq!(
                    (covers(first, second), overlap(first, second)),
                    (of_second().all(in_first), of_second().any(in_first)),
                    "{first} {second}"
                );
            }
        }
    }
}
