//! What the Reprise page and runner share.
