//! Counts how often each part is drawn, and how often leaving it out changes what comes out.

use std::{collections::BTreeMap, fmt};

use crate::run::{self, Run};

/// Each trial costs one more run, so a part is tried until it has taken effect this often.
const ENOUGH_EFFECTS: u32 = 3;

/// The counts for each option, layer, client and fault.
#[derive(Debug, Default)]
pub struct Coverage(BTreeMap<String, Counts>);

#[derive(Debug, Default)]
struct Counts {
    drawn: u32,
    tried: u32,
    took_effect: u32,
}

impl Coverage {
    pub(crate) fn count(&mut self, run: &Run) {
        for part in run.system.parts() {
            let counts = self.0.entry(part.clone()).or_default();
            counts.drawn += 1;
            // In a long run, a steady sample keeps the counts growing.
            if counts.took_effect < ENOUGH_EFFECTS || counts.drawn.is_multiple_of(100) {
                counts.tried += 1;
                let twin = run::run(&run.system.without(&part));
                counts.took_effect +=
                    u32::from(twin.journal.transcript() != run.journal.transcript());
            }
        }
    }

    /// The parts that are there in name only: never drawn, or never of any effect.
    pub fn idle_parts(&self) -> Vec<String> {
        let is_idle = |part: &String| self.0.get(part).is_none_or(|it| it.took_effect == 0);
        crate::draw::all_parts().into_iter().filter(is_idle).collect()
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:<42} {:>8} {:>8} {:>12}", "part", "drawn", "tried", "took effect")?;
        for (part, Counts { drawn, tried, took_effect }) in &self.0 {
            writeln!(f, "{part:<42} {drawn:>8} {tried:>8} {took_effect:>12}")?;
        }
        Ok(())
    }
}
