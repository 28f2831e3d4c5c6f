//! End-to-end tests, linked as one binary.
