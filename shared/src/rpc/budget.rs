//! A memory limit shared by all replies in flight, so that a node that sends endless replies cannot fill the memory.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::{HTTP_TOO_LARGE, HttpReply, MAX_REPLY_BYTES};

const HTTP_UNAVAILABLE: u16 = 503;
/// The most memory that is reserved because of a stated length, before the bytes have arrived.
const MAX_PREALLOCATED_BYTES: u64 = 8 << 20;

/// Why a reply is not read to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Overflow {
    /// The reply alone exceeds [`MAX_REPLY_BYTES`].
    #[error("a reply that is too large: above 256 MiB")]
    TooLarge,
    /// All replies together exceed the limit. This one is dropped, and may be requested again.
    #[error("a reply that was dropped, because all replies in flight exceeded 256 MiB together")]
    Crowded,
}

impl From<Overflow> for HttpReply {
    /// Builds the reply that a server would send to make the client ask for less, or ask again later.
    fn from(overflow: Overflow) -> Self {
        let status = match overflow {
            Overflow::TooLarge => HTTP_TOO_LARGE,
            Overflow::Crowded => HTTP_UNAVAILABLE,
        };
        Self { status, retry_after: None, body: overflow.to_string().into() }
    }
}

/// Counts the bytes of all replies in flight. Clones share the count.
#[derive(Clone, Debug, Default)]
pub struct Budget(Arc<AtomicUsize>);

impl Budget {
    /// Starts counting the bytes of a new reply.
    pub fn share(&self) -> Share {
        Share { budget: self.clone(), bytes: 0 }
    }

    /// Allocates a buffer for a reply whose stated length is `length`.
    pub fn buffer(length: Option<u64>) -> Vec<u8> {
        Vec::with_capacity(length.unwrap_or(0).min(MAX_PREALLOCATED_BYTES) as usize)
    }
}

/// The bytes of one reply in a [`Budget`]. Dropping it releases them.
#[derive(Debug)]
pub struct Share {
    budget: Budget,
    bytes: usize,
}

impl Share {
    /// Adds `bytes` to this reply.
    ///
    /// # Errors
    /// Fails if all replies together exceed the limit. A reply that holds more than half of the bytes may continue up
    /// to the limit, so that one reply can always finish.
    pub fn grow(&mut self, bytes: usize) -> Result<(), Overflow> {
        self.bytes += bytes;
        let total = self.budget.0.fetch_add(bytes, Relaxed) + bytes;
        if self.bytes > MAX_REPLY_BYTES {
            Err(Overflow::TooLarge)
        } else if total > MAX_REPLY_BYTES && self.bytes <= total / 2 {
            Err(Overflow::Crowded)
        } else {
            Ok(())
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.budget.0.fetch_sub(self.bytes, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn of_endless_replies_all_are_dropped_but_one_which_ends_at_the_limit() {
        let budget = Budget::default();
        let mut shares: Vec<_> = (0..12).map(|_| budget.share()).collect();
        let mut ends = Vec::new();
        while !shares.is_empty() {
            shares.retain_mut(|share| share.grow(1 << 20).map_err(|end| ends.push(end)).is_ok());
            assert!(budget.0.load(Relaxed) <= MAX_REPLY_BYTES + (1 << 20));
        }
        assert_eq!(ends, [[Overflow::Crowded; 11].as_slice(), &[Overflow::TooLarge]].concat());
        assert_eq!(budget.0.load(Relaxed), 0);
    }
}
