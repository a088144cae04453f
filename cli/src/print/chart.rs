//! Draws a tree with a bar for each row. The command and the demo both use it.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::text::{Screen, Text, Tone, cut, printable};

const GAP: &str = "  ";
const MIN_BAR: usize = 12;
const MAX_RESULT: usize = "FAILED_PRECONDITION".len();

/// Rows in the order in which they are drawn, each after the one that it is below.
#[derive(Debug, Default)]
pub struct Chart {
    items: Vec<Item>,
    last_rows_depth: usize,
}

#[derive(Debug)]
enum Item {
    /// With text that goes at its end if there is room, and otherwise below it.
    Row(Row, Text),
    /// Text in the place of a row of that depth.
    Note { depth: usize, text: Text, follows_branch: bool },
}

/// One visit or call.
#[derive(Debug, Default)]
pub struct Row {
    /// 0 for a top row.
    pub depth: usize,
    /// Who did the work.
    pub name: String,
    /// What it was. This is cut first.
    pub detail: String,
    /// What follows the detail with no space. This is cut last.
    pub suffix: String,
    /// How it ended.
    pub result: String,
    /// That of the result and the bar.
    pub tone: Tone,
    /// When it ran.
    pub bar: Option<Bar>,
    /// How long it took.
    pub duration: String,
}

/// A part of the chart's time, which runs from 0 to 1.
#[derive(Debug, Clone, Copy)]
pub struct Bar {
    /// Where it starts.
    pub start: f64,
    /// Where it ends.
    pub end: f64,
    /// It may have run for longer.
    pub is_open: bool,
}

struct Columns {
    label: usize,
    bar: usize,
    duration: usize,
}

impl Chart {
    /// Adds a row.
    pub fn push(&mut self, row: Row) {
        self.push_with(row, Text::default());
    }

    pub(super) fn push_with(&mut self, mut row: Row, values: Text) {
        for text in [&mut row.name, &mut row.detail, &mut row.suffix, &mut row.result] {
            *text = printable(text).into_owned();
        }
        self.last_rows_depth = row.depth;
        self.items.push(Item::Row(row, values));
    }

    pub(super) fn note(&mut self, depth: usize, text: Text) {
        self.items.push(Item::Note { depth, text, follows_branch: self.last_rows_depth >= depth });
    }

    /// Draws it, with bars of up to `max_bar` columns.
    pub fn write(&self, out: &mut impl Write, screen: Screen, max_bar: usize) -> io::Result<()> {
        let margins = self.margins(screen.max_depth());
        let columns = self.columns(&margins, screen.width, max_bar);
        for (item, Margin { own, below }) in self.items.iter().zip(&margins) {
            match item {
                Item::Row(row, values) => {
                    write_label(out, screen, own, row, &columns)?;
                    write_bar(out, screen, row, &columns)?;
                    let room = screen.width.saturating_sub(columns.total());
                    if values.is_empty() {
                        writeln!(out)?;
                    } else if GAP.len() + values.width() <= room {
                        values.write(out, screen, GAP, 0)?;
                    } else {
                        writeln!(out)?;
                        values.write(out, screen, below, 0)?;
                    }
                }
                Item::Note { text, .. } => text.write(out, screen, below, 2)?,
            }
        }
        Ok(())
    }

    /// It goes from the last item up, since a trunk is drawn only if something hangs on it below.
    fn margins(&self, max_depth: usize) -> Vec<Margin> {
        let mut goes_on: Vec<bool> = Vec::new();
        let mut margins = Vec::with_capacity(self.items.len());
        for item in self.items.iter().rev() {
            let (Item::Row(Row { depth, .. }, _) | Item::Note { depth, .. }) = *item;
            goes_on.resize(goes_on.len().max(depth + 2), false);
            // Without its trunk, such a note would seem to be of the branch above it.
            goes_on[depth] |= matches!(item, Item::Note { follows_branch: true, .. });
            let trunks = |to: usize| -> String {
                let levels = goes_on[1..=to].iter().take(max_depth);
                levels.map(|&goes_on| if goes_on { "│  " } else { "   " }).collect()
            };
            if let Item::Note { .. } = item {
                margins.push(Margin { own: String::new(), below: trunks(depth) });
                continue;
            }
            let own = match depth {
                0 => String::new(),
                _ if depth > max_depth => format!("{}[{depth}] ", trunks(max_depth)),
                _ => trunks(depth - 1) + if goes_on[depth] { "├─ " } else { "└─ " },
            };
            margins.push(Margin { own, below: trunks(depth + 1) });
            goes_on[depth] = true;
            goes_on.truncate(depth + 1);
        }
        margins.reverse();
        margins
    }

    /// The bars give way first, and then the labels. A result may take room that its label leaves.
    fn columns(&self, margins: &[Margin], width: usize, max_bar: usize) -> Columns {
        let mut columns = Columns { label: 0, bar: max_bar, duration: 0 };
        for (item, margin) in self.items.iter().zip(margins) {
            let Item::Row(row, _) = item else { continue };
            let result = spaced(row.result.width().min(MAX_RESULT), GAP.len());
            let name = row.name.width() + spaced(row.detail.width(), 1) + row.suffix.width();
            columns.label = columns.label.max(margin.own.width() + name + result);
            columns.duration = columns.duration.max(row.duration.width());
        }
        let min_bar = MIN_BAR.min(width / 6).min(max_bar);
        columns.bar -= columns.total().saturating_sub(width).min(max_bar - min_bar);
        columns.label -= columns.total().saturating_sub(width).min(columns.label);
        columns
    }
}

/// The branches before an item, and before the text below it.
struct Margin {
    own: String,
    below: String,
}

impl Columns {
    fn total(&self) -> usize {
        self.label + GAP.len() + self.bar + spaced(self.duration, GAP.len())
    }
}

/// A width with the space before it, which nothing needs.
fn spaced(width: usize, space: usize) -> usize {
    if width == 0 { 0 } else { space + width }
}

fn write_label(
    out: &mut impl Write,
    screen: Screen,
    margin: &str,
    row: &Row,
    columns: &Columns,
) -> io::Result<()> {
    let result = cut(&row.result, MAX_RESULT);
    let mut room = columns.label;
    let mut fit = |text: &str, space: usize| {
        let text = cut(text, room.saturating_sub(space)).into_owned();
        room = room.saturating_sub(spaced(text.width(), space));
        text
    };
    let (result, margin) = (fit(&result, GAP.len()), fit(margin, 0));
    let (suffix, name, detail) = (fit(&row.suffix, 0), fit(&row.name, 0), fit(&row.detail, 1));
    screen.write(out, Tone::Faint, &margin)?;
    screen.write(out, Tone::Strong, &name)?;
    write!(out, "{}{detail}", if detail.is_empty() { "" } else { " " })?;
    screen.write(out, Tone::Faint, &suffix)?;
    write!(out, "{:room$}{}", "", if result.is_empty() { "" } else { GAP })?;
    screen.write(out, row.tone, &result)
}

fn write_bar(out: &mut impl Write, screen: Screen, row: &Row, columns: &Columns) -> io::Result<()> {
    let width = columns.bar;
    let column = |share: f64| (share * width as f64).round() as usize;
    let (from, to, block) = row.bar.filter(|_| width > 0).map_or((0, 0, ""), |bar| {
        let from = column(bar.start).min(width - 1);
        (from, column(bar.end).clamp(from + 1, width), if bar.is_open { "░" } else { "█" })
    });
    write!(out, "{GAP}")?;
    screen.write(out, Tone::Faint, &"·".repeat(from))?;
    screen.write(out, row.tone, &block.repeat(to - from))?;
    screen.write(out, Tone::Faint, &"·".repeat(width - to))?;
    match columns.duration {
        0 => Ok(()),
        width => write!(out, "{GAP}{:>width$}", row.duration),
    }
}
