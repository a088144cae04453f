//! The six guarantees, in the places where two features meet. The simulation draws such places at
//! random; these are the ones that are known, each under a name.

mod contained;
mod separate;
mod support;
mod tidy;
mod timely;
mod transparent;
mod truthful;
