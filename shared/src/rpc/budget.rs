//! One limit for all replies that are being read, so that a node which never ends them cannot fill the memory.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::{HttpReply, MAX_REPLY_BYTES};

/// The most that is reserved on a server's word, before the bytes have come.
const TRUSTED_LENGTH: u64 = 8 << 20;

/// Why a reply is not read to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Overflow {
    /// It is above [`MAX_REPLY_BYTES`] by itself.
    #[error("a reply that is too large: above 256 MiB")]
    TooLarge,
    /// It gives way to a larger one, and may be asked for again.
    #[error("a reply that had to wait: those in flight were above 256 MiB together")]
    Crowded,
}

impl From<Overflow> for HttpReply {
    /// What a server would answer to have the client ask for less, or later.
    fn from(overflow: Overflow) -> Self {
        let status = if overflow == Overflow::TooLarge { 413 } else { 503 };
        Self { status, retry_after: None, body: overflow.to_string().into() }
    }
}

/// The bytes of all replies in flight. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Budget(Arc<AtomicUsize>);

impl Budget {
    /// The part of one more reply.
    pub fn share(&self) -> Share {
        Share { budget: self.clone(), bytes: 0 }
    }

    /// A buffer for a reply that says it has `length` bytes.
    pub fn buffer(length: Option<u64>) -> Vec<u8> {
        Vec::with_capacity(length.unwrap_or(0).min(TRUSTED_LENGTH) as usize)
    }
}

/// One reply's part of a [`Budget`], which it gives back when dropped.
#[derive(Debug)]
pub struct Share {
    budget: Budget,
    bytes: usize,
}

impl Share {
    /// Counts `bytes` more.
    ///
    /// # Errors
    /// If all together are above the limit. A reply that holds most of them goes on, so one always ends.
    pub fn grow(&mut self, bytes: usize) -> Result<(), Overflow> {
        self.bytes += bytes;
        let all = self.budget.0.fetch_add(bytes, Relaxed) + bytes;
        match self.bytes {
            own if own > MAX_REPLY_BYTES => Err(Overflow::TooLarge),
            own if all > MAX_REPLY_BYTES && own <= all / 2 => Err(Overflow::Crowded),
            _ => Ok(()),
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
    fn of_endless_replies_all_give_way_but_one_which_ends_at_the_limit() {
        let budget = Budget::default();
        let (mut shares, mut ends): (Vec<_>, _) = ((0..12).map(|_| budget.share()).collect(), Vec::new());
        while !shares.is_empty() {
            shares.retain_mut(|share| share.grow(1 << 20).map_err(|end| ends.push(end)).is_ok());
            assert!(budget.0.load(Relaxed) <= MAX_REPLY_BYTES + (1 << 20));
        }
        assert_eq!(ends, [[Overflow::Crowded; 11].as_slice(), &[Overflow::TooLarge]].concat());
        assert_eq!(budget.0.load(Relaxed), 0);
    }
}
