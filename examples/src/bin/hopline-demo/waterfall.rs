//! Draws the call tree of a `Server-Timing` header, as `hopline show` draws a story.

use std::collections::HashMap;

use axum::http::HeaderMap;
use hopline_cli::print::{Bar, Chart, Row, Screen};
use hopline_examples::Result;

const BAR_WIDTH: usize = 36;
/// Nothing is cut to fit.
const SCREEN: Screen = Screen { width: usize::MAX, has_colour: false };

struct Visit<'a> {
    place: &'a str,
    description: String,
    start: f64,
    duration: f64,
}

impl<'a> Visit<'a> {
    fn parse(member: &'a str) -> Option<Self> {
        let mut parts = member.split(';');
        let place = parts.next()?.trim().strip_prefix("hop.")?;
        let parameter = |name| parts.clone().find_map(|part| part.strip_prefix(name));
        let millis = |name| parameter(name).and_then(|text| text.parse().ok()).unwrap_or(0.0);
        let grpc = parameter("grpc=").map(|code| format!(" {code}")).unwrap_or_default();
        Some(Self {
            place,
            description: parameter("desc=")?.trim_matches('"').to_owned() + &grpc,
            start: millis("at="),
            duration: millis("dur="),
        })
    }

    fn parent(&self) -> Option<&'a str> {
        Some(self.place.rsplit_once('.')?.0)
    }

    fn row(&self, depth: usize, total: f64) -> Row {
        let (start, end) = (self.start / total, (self.start + self.duration) / total);
        Row {
            depth,
            name: self.description.clone(),
            bar: Some(Bar { start, end, is_open: false }),
            duration: format!("{:>7.2} ms", self.duration),
            ..Row::default()
        }
    }
}

pub(crate) fn draw(headers: &HeaderMap) -> Result<String> {
    // `to_str` refuses control bytes, so a server cannot send escape sequences to the terminal.
    let lines = headers.get_all("server-timing").iter().filter_map(|line| line.to_str().ok());
    let entries = lines.flat_map(|line| line.split(',')).filter_map(Visit::parse);
    let (left_out, visits): (Vec<_>, Vec<_>) = entries.partition(|entry| entry.place == "more");
    let Some(root) = visits.first() else {
        return Err("the response has no call tree: the service needs `call-tree` on, must trust \
            this caller, and must not mark the response for shared caches"
            .into());
    };

    let (mut chart, mut depths) = (Chart::default(), HashMap::new());
    for visit in &visits {
        let depth = visit.parent().and_then(|parent| depths.get(parent)).map_or(0, |it| it + 1);
        depths.insert(visit.place, depth);
        chart.push(visit.row(depth, root.duration));
    }
    let mut drawing = Vec::new();
    chart.write(&mut drawing, SCREEN, BAR_WIDTH)?;
    let mut drawing = String::from_utf8(drawing)?;
    drawing.extend(left_out.iter().map(|entry| format!("({})\n", entry.description)));
    Ok(drawing)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_branches_bars_and_the_count_left_out() {
        let timing = r#"db;dur=1, hop.1;desc="a 200";dur=36;at=0, hop.1.1;desc="b 503";dur=9;at=0, hop.1.1.1;desc="c timeout";dur=0;at=3, hop.1.2;desc="b 200";dur=90;at=18, hop.more;desc="2 visits left out""#;
        let headers =
            HeaderMap::from_iter([("server-timing".parse().unwrap(), timing.parse().unwrap())]);
        let expected = "\
a 200            ████████████████████████████████████    36.00 ms
├─ b 503         █████████···························     9.00 ms
│  └─ c timeout  ···█································     0.00 ms
└─ b 200         ··················██████████████████    90.00 ms
(2 visits left out)
";
        assert_eq!(draw(&headers).unwrap(), expected);
    }
}
