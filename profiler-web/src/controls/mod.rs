//! The controls that produce a profile, by a scan or from a file.

mod drop_target;
mod endpoint;
mod file_card;
mod scan_card;
mod scan_options;
mod scan_progress;

pub(crate) use drop_target::DropTarget;
pub(crate) use file_card::FileCard;
pub(crate) use scan_card::ScanCard;
