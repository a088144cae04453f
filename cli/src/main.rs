//! The command `hopline`.

mod inputs;
mod notices;

use std::{
    io::{self, BufWriter, ErrorKind, Write},
    path::PathBuf,
    process::ExitCode,
};

use clap::{Args, Parser, Subcommand};
use hopline_cli::{
    Search, Story,
    print::{self, Screen},
};

use inputs::Reading;

const EXAMPLES: &str = "\
Examples:
  docker compose logs | hopline show r-1
  kubectl logs -l app=shop --tail=-1 | hopline show r-1
  journalctl -u 'shop-*' --since today | hopline show r-1
  hopline show r-1 gateway.log orders.log orders.log.1.gz
  hopline show r-1 --json *.log | jq -r '.failures[-1].cause'

The exit status is 0 if the request was found, 1 if not, and 2 for an error.";

/// Tells why a request failed, from the logs of the services that it passed
#[derive(Parser)]
#[command(name = "hopline", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show who called whom for one request, and what failed
    ///
    /// It reads hopline's JSON lines in any layout, and tracing-subscriber's, in
    /// any order. They may have text before them, be inside other JSON, and be
    /// packed with gzip or zstd.
    #[command(after_help = EXAMPLES, verbatim_doc_comment)]
    Show(Show),
}

#[derive(Args)]
struct Show {
    /// The request id, as in the response's `request-id` header
    #[arg(value_parser = request_id)]
    id: String,
    /// The logs. With none, or for `-`, standard input is read
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// An id that was cut from a response's headers still has a space and a CR.
fn request_id(text: &str) -> Result<String, &'static str> {
    Some(text.trim().to_owned()).filter(|id| !id.is_empty()).ok_or("the request id is empty")
}

const NOT_FOUND: u8 = 1;
const ERROR: u8 = 2;

fn main() -> ExitCode {
    let Command::Show(Show { id, files, json }) = Arguments::parse().command;
    let mut search = Search::new(&id);
    let Reading { mut errors, is_refused, has_opened_any, has_read_bytes } =
        inputs::read(&mut search, &files);
    if is_refused || !has_opened_any {
        errors.iter().for_each(|error| notices::say(error));
        return ERROR.into();
    }
    let found = search.finish();
    let skipped = found.skipped;
    let story = Story::of(found);
    match write(&story, json) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            errors.push(format!("cannot write the story: {error}"));
        }
        _ => {}
    }
    // After the story, which could otherwise push them off the screen.
    if has_read_bytes {
        notices::tell_of_search(&id, !story.is_empty(), skipped);
    } else {
        notices::say("the input is empty");
    }
    errors.iter().for_each(|error| notices::say(error));
    if !errors.is_empty() {
        ERROR.into()
    } else if story.is_empty() {
        NOT_FOUND.into()
    } else {
        ExitCode::SUCCESS
    }
}

fn write(story: &Story, as_json: bool) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    if as_json {
        print::json(story, &mut out)?;
    } else {
        print::page(story, &mut out, Screen::of_stdout())?;
    }
    out.flush()
}
