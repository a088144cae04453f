//! A simulation of hopline's six guarantees.
//!
//! `draw` makes a whole system from a seed, and `app` builds its services. `run` lets them work in
//! a `world` that notes all that comes out, and `guarantees` searches those notes. Nothing here
//! predicts hopline's output. Each value bears its request's mark, and outputs are compared with
//! each other and with those of a twin.

mod app;
mod coverage;
mod draw;
mod guarantees;
mod run;
mod world;

use std::{fmt, ops::Range};

use proptest::{
    strategy::{Strategy, ValueTree},
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};

pub use coverage::Coverage;
use draw::System;
use guarantees::Breach;

/// A system that breaks a guarantee.
#[derive(Debug)]
pub struct Failure {
    seed: u64,
    system: System,
    breach: Breach,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, system, breach } = self;
        writeln!(f, "{breach}\n\n{system}")?;
        write!(f, "replay: SIMULATION_SEEDS={seed} cargo test -p hopline-simulation")
    }
}

/// What a range of seeds has shown.
#[derive(Debug, Default)]
pub struct Outcome {
    /// One for each rule that was broken. The first is shrunk to the smallest system that still does so.
    pub failures: Vec<Failure>,
    /// Of the systems that broke none.
    pub coverage: Coverage,
}

/// Draws each seed's system and checks it. Only one thread of a process may simulate, since
/// `tracing` shares its filters' verdicts between threads.
///
/// Trying whether parts take effect costs further runs, so that needs `counts_parts`.
pub fn simulate(seeds: Range<u64>, counts_parts: bool) -> Outcome {
    let (systems, mut outcome) = (draw::FOCI.map(draw::system), Outcome::default());
    for seed in seeds {
        let systems = &systems[(seed % systems.len() as u64) as usize];
        let draw = || {
            let rng = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4));
            let mut runner = TestRunner::new_with_rng(Config::default(), rng);
            systems.new_tree(&mut runner).expect("no draw is ever rejected")
        };
        let run = run::run(&draw().current());
        let breaches = guarantees::check(&run);
        if counts_parts && breaches.is_empty() {
            outcome.coverage.count(&run);
        }
        for breach in breaches {
            if outcome.failures.iter().all(|known| known.breach.rule != breach.rule) {
                let failure = Failure { seed, system: run.system.clone(), breach };
                // Shrinking takes seconds, and one fault can break many rules.
                let is_first = outcome.failures.is_empty();
                outcome.failures.push(if is_first { shrink(draw(), failure) } else { failure });
            }
        }
    }
    outcome
}

fn shrink(mut drawn: impl ValueTree<Value = System>, mut smallest: Failure) -> Failure {
    let mut has_candidate = drawn.simplify();
    while has_candidate {
        let system = drawn.current();
        let breaches = guarantees::check(&run::run(&system));
        match breaches.into_iter().find(|breach| breach.rule == smallest.breach.rule) {
            Some(breach) => {
                smallest = Failure { system, breach, ..smallest };
                has_candidate = drawn.simplify();
            }
            None => has_candidate = drawn.complicate(),
        }
    }
    smallest
}
