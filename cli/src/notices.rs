//! What the command says on standard error.

use std::io::{self, Write};

use hopline_cli::{Skipped, print::printable};

/// Unlike `eprintln!`, it does not panic if nobody listens.
pub(crate) fn say(notice: &str) {
    let _ = writeln!(io::stderr(), "hopline: {}", printable(notice));
}

pub(crate) fn tell_of_search(id: &str, is_found: bool, skipped: Skipped) {
    let Skipped { cut, unreadable, too_long, left_out } = skipped;
    if is_found && unreadable > 0 {
        say(&format!(
            "skipped {} with the id that it cannot read, such as text",
            lines(unreadable)
        ));
    } else if unreadable > 0 {
        say(&format!(
            "{id} occurs only in {} that it cannot read, such as text",
            lines(unreadable)
        ));
        say(
            "it reads JSON lines: log with `hopline::logs::init`, which writes them to a file or a \
             pipe, and anywhere under `HOPLINE_LOG_FORMAT=json`",
        );
    } else if !is_found {
        say(&format!("found no {}line of the request {id}", if cut > 0 { "whole " } else { "" }));
    }
    if cut > 0 {
        say(&format!("skipped {} with the id, cut short or damaged", lines(cut)));
    }
    if !is_found && cut + unreadable > 0 {
        say("if a log tool has printed them in a format of its own, such as YAML, ask it for JSON");
    }
    if too_long > 0 {
        say(&format!("skipped {} of over 16 MiB", lines(too_long)));
    }
    if left_out > 0 {
        say(&format!("journalctl has left out {}; give it `--all`", lines(left_out)));
    }
}

fn lines(count: u64) -> String {
    format!("{count} line{}", if count == 1 { "" } else { "s" })
}
