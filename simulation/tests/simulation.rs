//! Runs the simulation. `SIMULATION_SEEDS` is one seed, or a range such as `0..100000`.

use std::{env, ops::Range, thread};

use hopline_simulation::{Outcome, simulate};

/// About 25 seconds in a debug build.
const DEFAULT_SEEDS: Range<u64> = 0..600;
/// Fewer systems give the rarest parts, such as a retried POST, little chance to take effect.
const ENOUGH_FOR_COUNTS: u64 = 1000;

fn seeds() -> Range<u64> {
    let Ok(text) = env::var("SIMULATION_SEEDS") else { return DEFAULT_SEEDS };
    let number = |text: &str| text.parse().expect("SIMULATION_SEEDS is `7` or `0..100000`");
    match text.split_once("..") {
        Some((start, end)) => number(start)..number(end),
        None => number(&text)..number(&text) + 1,
    }
}

#[test]
fn every_system_keeps_the_six_guarantees() {
    let seeds = seeds();
    let counts_parts = seeds.end - seeds.start >= ENOUGH_FOR_COUNTS;
    // In a debug build, services that call each other in process need a deep stack.
    let thread = thread::Builder::new().stack_size(256 << 20);
    let simulating = thread.spawn(move || simulate(seeds, counts_parts));
    let Outcome { failures, coverage } = simulating.unwrap().join().unwrap();
    let failures: Vec<_> = failures.iter().map(ToString::to_string).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n\n----\n\n"));
    if counts_parts {
        println!("{coverage}");
        assert_eq!(coverage.idle_parts(), [""; 0], "these parts never took effect");
    }
}
