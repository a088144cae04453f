//! Truthful: lines, spans, histograms and trees say what happened, once.

mod calls;
mod grpc;
mod requests;
mod tonic_statuses;
