//! Work that blocks its thread, in the middle of a task.

use tokio::runtime::{Handle, RuntimeFlavor};

/// Does `work` on this thread. If the runtime has other threads, they take over this one's tasks meanwhile.
pub fn run_blocking<T>(work: impl FnOnce() -> T) -> T {
    let has_workers =
        Handle::try_current().is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::MultiThread);
    if has_workers { tokio::task::block_in_place(work) } else { work() }
}
