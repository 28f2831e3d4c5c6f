//! The targets and names under which the engine logs.
//!
//! Warnings and errors have the usual target, which is their module's path. Routine progress has one of the
//! targets below, so that a program can hide it without knowing the engine's modules.

/// The `tracing` target of the line that each spammer logs for each block, in Spamoor's format.
pub const BLOCK_LOG_TARGET: &str = "reprise_engine::blocks";

/// The `tracing` target of each spammer's routine progress: reading wallets, deploying contracts, and waiting for
/// transactions to be mined.
pub const DETAIL_LOG_TARGET: &str = "reprise_engine::detail";

/// The `tracing` target of the lines that give the address of a deployed or reused contract. It lies below
/// [`DETAIL_LOG_TARGET`], so a filter for that target covers it, unless another filter names it.
pub const DEPLOYMENT_LOG_TARGET: &str = "reprise_engine::detail::deployments";

/// The name under which set-up that several entries share is logged, if the spammer `spammer_name` happens to do it.
///
/// The daemon starts each spammer's name with a tag such as `#7`, and files log lines by that tag, so the tag is kept.
pub(crate) fn shared_set_up_name(spammer_name: &str) -> String {
    let first_word = spammer_name.split(' ').next().unwrap_or_default();
    let is_tag = first_word.strip_prefix('#').is_some_and(|id| id.parse::<u64>().is_ok());
    if is_tag { format!("{first_word} set-up") } else { "set-up".to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shared_set_up_is_logged_under_the_tag_of_a_spammer_and_not_under_its_name() {
        assert_eq!(shared_set_up_name("Token transfers"), "set-up");
        assert_eq!(shared_set_up_name("#7 Token transfers"), "#7 set-up");
        assert_eq!(shared_set_up_name("#hashtag"), "set-up");
    }
}
