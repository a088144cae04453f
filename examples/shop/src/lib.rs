//! The two files that getting started copies from the starter. The manual's programs, the demo and
//! the benchmarks use them from here, so what is tested and measured is what users copy.

#[path = "../../starter/src/logs.rs"]
pub mod logs;
#[path = "../../starter/src/stop.rs"]
pub mod stop;
