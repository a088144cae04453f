//! Timely: work ends at its deadline, and no sooner.

mod bodies;
mod deadlines;
mod queues;
mod retries;
mod ways_to_call;
