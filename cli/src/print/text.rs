//! Text that is safe for a terminal, and fits it.

use std::{
    borrow::Cow,
    io::{self, Write},
};

use anstyle::{AnsiColor, Style};
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

/// Where a story is shown.
#[derive(Debug, Clone, Copy)]
pub struct Screen {
    /// In columns.
    pub width: usize,
    /// Whether to use colours.
    pub has_colour: bool,
}

impl Screen {
    /// What a narrower one is taken for.
    const MIN_WIDTH: usize = 40;

    /// Standard output: 80 columns and no colours, unless it is a terminal.
    pub fn of_stdout() -> Self {
        let terminal = console::Term::stdout();
        let columns = terminal.size_checked().map_or(80, |(_, columns)| usize::from(columns));
        let wants_colour =
            anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never;
        Self { width: columns.max(Self::MIN_WIDTH), has_colour: terminal.is_term() && wants_colour }
    }

    /// Past this depth nothing is indented further, and a number says how deep it is.
    pub(super) fn max_depth(self) -> usize {
        self.width / 13
    }

    pub(super) fn write(self, out: &mut impl Write, tone: Tone, text: &str) -> io::Result<()> {
        let style = if self.has_colour && !text.is_empty() { tone.style() } else { Style::new() };
        write!(out, "{style}{text}{style:#}")
    }
}

/// What a piece of text is, which gives its colour.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Tone {
    /// Most text.
    #[default]
    Plain,
    /// A name.
    Strong,
    /// What only helps to read the rest.
    Faint,
    /// A success.
    Good,
    /// A failure that was mended, or that was the caller's.
    Doubtful,
    /// A failure.
    Bad,
}

impl Tone {
    fn style(self) -> Style {
        match self {
            Self::Plain => Style::new(),
            Self::Strong => Style::new().bold(),
            Self::Faint => Style::new().dimmed(),
            Self::Good => AnsiColor::Green.on_default(),
            Self::Doubtful => AnsiColor::Yellow.on_default(),
            Self::Bad => AnsiColor::Red.on_default(),
        }
    }
}

/// Whether a terminal or a viewer would act on the character, or not show it. These are the ones
/// that the library escapes in a line. The joiners stay, since scripts and emoji need them.
pub(super) fn is_control(c: char) -> bool {
    let code = u32::from(c);
    let splits_or_turns = matches!(code, 0x61c | 0x200e | 0x200f | 0x2028..=0x202e);
    let hides =
        matches!(code, 0x200b | 0x2060..=0x206f | 0xfeff | 0xfff9..=0xfffb | 0xe0000..=0xe007f);
    let is_no_character = matches!(code, 0xfdd0..=0xfdef) || code & 0xfffe == 0xfffe;
    c.is_control() || splits_or_turns || hides || is_no_character
}

/// The text with its control characters spelled out, as `\n` or `\u{1b}`.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control) {
        return text.into();
    }
    let mut shown = String::new();
    for c in text.chars() {
        if is_control(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown.into()
}

/// The text in at most that many columns.
pub(super) fn cut(text: &str, columns: usize) -> Cow<'_, str> {
    if text.width() <= columns {
        return text.into();
    }
    let end = fitting(text, columns.saturating_sub(1));
    if columns == 0 { "".into() } else { format!("{}…", &text[..end]).into() }
}

/// How many bytes of the text fit.
fn fitting(text: &str, columns: usize) -> usize {
    let mut used = 0;
    let mut graphemes = text.grapheme_indices(true);
    let first_over = graphemes.find(|(_, grapheme)| {
        used += grapheme.width();
        used > columns
    });
    first_over.map_or(text.len(), |(at, _)| at)
}

/// Phrases in their tones, with a space between each two. All of it is printable.
#[derive(Debug, Default)]
pub(super) struct Text(Vec<(Tone, String)>);

impl Text {
    pub(super) fn of(tone: Tone, phrase: &str) -> Self {
        Self::default().and(tone, phrase)
    }

    pub(super) fn and(mut self, tone: Tone, phrase: &str) -> Self {
        if !phrase.is_empty() {
            self.0.push((tone, printable(phrase).into_owned()));
        }
        self
    }

    pub(super) fn then(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn width(&self) -> usize {
        self.0.iter().map(|(_, phrase)| phrase.width() + 1).sum::<usize>().saturating_sub(1)
    }

    /// Writes whole lines, each after the margin. Those after the first hang by `hang` columns.
    pub(super) fn write(
        &self,
        out: &mut impl Write,
        screen: Screen,
        margin: &str,
        hang: usize,
    ) -> io::Result<()> {
        let room = screen.width.saturating_sub(margin.width()).max(hang + 2);
        screen.write(out, Tone::Faint, margin)?;
        let mut used = None;
        for (tone, phrase) in &self.0 {
            let mut run = String::new();
            for part in phrase.split(' ').flat_map(|word| parts(word, room - hang)) {
                let mut column = used.map_or(0, |used| used + 1);
                if column + part.width() > room {
                    screen.write(out, *tone, &std::mem::take(&mut run))?;
                    writeln!(out)?;
                    screen.write(out, Tone::Faint, margin)?;
                    write!(out, "{:hang$}", "")?;
                    column = hang;
                } else if used.is_some() {
                    run.push(' ');
                }
                run += part;
                used = Some(column + part.width());
            }
            screen.write(out, *tone, &run)?;
        }
        writeln!(out)
    }
}

/// A word, in several parts if it is longer than a line.
fn parts(word: &str, columns: usize) -> impl Iterator<Item = &str> {
    let mut rest = Some(word);
    std::iter::from_fn(move || {
        let word = rest?;
        let at_least = word.graphemes(true).next().map_or(0, str::len);
        let (part, more) = word.split_at(fitting(word, columns).max(at_least));
        rest = Some(more).filter(|more| !more.is_empty());
        Some(part)
    })
}
