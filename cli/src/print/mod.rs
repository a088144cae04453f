//! Shows a story, for people or as JSON.

mod chart;
mod json;
mod loose;
mod page;
mod phrases;
mod rows;
mod text;

pub use chart::{Bar, Chart, Row};
pub use json::json;
pub use page::page;
pub use text::{Screen, Tone, printable};
