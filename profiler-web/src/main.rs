//! The profiler page.

fn main() {}
