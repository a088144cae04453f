//! The file that the manual has users copy from the starter. The manual's programs and the
//! benchmarks use it from here, so what is tested is what users copy.

#[path = "../../starter/src/stop.rs"]
pub mod stop;
