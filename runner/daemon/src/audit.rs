//! Making the entries of the audit log.

use std::time::Duration;

use reprise_shared::api::{AUDIT_ACTIONS, AuditEntry};
use similar::TextDiff;

use crate::time::unix_now;

/// The user in whose name the daemon makes its own changes.
pub(crate) const SYSTEM_USER: &str = "system";
/// After this long, the search for the shortest diff settles for a longer one.
const DIFF_TIMEOUT: Duration = Duration::from_millis(100);

/// Something that a user has done.
#[derive(Debug, Default)]
pub(crate) struct AuditEvent<'a> {
    pub(crate) user: &'a str,
    /// One of [`AUDIT_ACTIONS`]. Its first word names the type of the entity.
    pub(crate) action: &'a str,
    pub(crate) entity_id: &'a str,
    pub(crate) entity_name: &'a str,
    /// The entity's text before the action.
    pub(crate) before: &'a str,
    /// The entity's text after the action.
    pub(crate) after: &'a str,
}

impl AuditEvent<'_> {
    /// The entry for this event, at the current time. The database gives it its id.
    pub(crate) fn to_entry(&self) -> AuditEntry {
        assert!(AUDIT_ACTIONS.contains(&self.action));
        AuditEntry {
            id: 0,
            user_email: self.user.into(),
            action_type: self.action.into(),
            entity_type: self.entity_type().into(),
            entity_id: self.entity_id.into(),
            entity_name: self.entity_name.into(),
            diff: self.diff(),
            metadata: "{}".into(),
            timestamp: unix_now(),
        }
    }

    fn entity_type(&self) -> &str {
        match self.action.split('_').next().unwrap_or_default() {
            "spammers" => "system",
            "root" => "root_wallet",
            first_word => first_word,
        }
    }

    fn diff(&self) -> String {
        let lines = TextDiff::configure().timeout(DIFF_TIMEOUT).diff_lines(self.before, self.after);
        lines
            .unified_diff()
            .context_radius(0)
            .missing_newline_hint(false)
            .header("before", "after")
            .to_string()
    }
}
