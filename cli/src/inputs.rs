//! Opens the files or standard input, and shows how far a long read is.

use std::{
    fs::File,
    io::{self, IsTerminal, Read},
    path::{Path, PathBuf},
    time::Duration,
};

use hopline_cli::{ReadError, Search};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::notices;

const STANDARD_INPUT: &str = "-";
/// A shorter read shows no bar, which would only flicker.
const LONG_READ: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(crate) struct Reading {
    pub(crate) errors: Vec<String>,
    pub(crate) has_opened_any: bool,
    pub(crate) has_read_bytes: bool,
    /// The story is too large to show.
    pub(crate) is_refused: bool,
}

/// An input that fails does not stop the others.
pub(crate) fn read(search: &mut Search, files: &[PathBuf]) -> Reading {
    let default = [PathBuf::from(STANDARD_INPUT)];
    let files = if files.is_empty() { &default } else { files };
    let bar = progress_bar(files);
    let is_typed = files.iter().any(|path| is_standard_input(path)) && io::stdin().is_terminal();
    if is_typed {
        notices::say("reading the terminal until Ctrl-D; name a file, or pipe logs in");
    }
    let may_show_bar = io::stderr().is_terminal() && !is_typed;
    let mut reading = Reading::default();
    for path in files {
        let result = open(path).map_err(ReadError::Input).and_then(|input| {
            reading.has_opened_any = true;
            search.read(Counted { input, bar: &bar, may_show_bar })
        });
        let name = if is_standard_input(path) { Path::new("standard input") } else { path };
        match result {
            Ok(()) => {}
            Err(ReadError::Input(error)) => {
                reading.errors.push(format!("{}: {error}", name.display()))
            }
            Err(error @ ReadError::TooManyLines) => {
                reading.errors.push(error.to_string());
                reading.is_refused = true;
                break;
            }
        }
    }
    reading.has_read_bytes = bar.position() > 0;
    bar.finish_and_clear();
    reading
}

fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == STANDARD_INPUT
}

fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    if is_standard_input(path) {
        return Ok(Box::new(io::stdin().lock()));
    }
    if path.is_dir() {
        let files = path.join("*");
        return Err(io::Error::other(format!(
            "it is a folder; name its files, as in {}",
            files.display()
        )));
    }
    Ok(Box::new(File::open(path)?))
}

/// It has a length if all inputs are files.
fn progress_bar(files: &[PathBuf]) -> ProgressBar {
    let size = |path: &PathBuf| match path.metadata() {
        _ if is_standard_input(path) => None,
        Ok(metadata) => metadata.is_file().then_some(metadata.len()),
        Err(_) => Some(0),
    };
    let length: Option<u64> = files.iter().map(size).sum();
    let template = match length {
        Some(_) => "reading {wide_bar} {bytes} of {total_bytes}, {eta} left",
        None => "reading, {bytes} so far",
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden())
        .with_style(style.progress_chars("█·"))
}

/// An input that moves the bar.
struct Counted<'a> {
    input: Box<dyn Read>,
    bar: &'a ProgressBar,
    may_show_bar: bool,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        if self.may_show_bar && self.bar.is_hidden() && self.bar.elapsed() > LONG_READ {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.inc(count as u64);
        Ok(count)
    }
}
