//! Where a profile comes from: a scan, or a file.

mod drop_target;
mod endpoint;
mod file_card;
mod heartbeat;
mod scan_card;
mod scan_options;

pub(crate) use drop_target::DropTarget;
pub(crate) use file_card::FileCard;
pub(crate) use scan_card::ScanCard;
