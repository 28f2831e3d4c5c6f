//! The job that asks the node for the tokens' names, symbols and decimals.

use std::cell::Cell;

use leptos::prelude::*;
use reprise_shared::{scan::ScanError, text::counted, tokens};

use super::{connect_to_endpoint, start};
use crate::state::{AppState, Job, ProblemSignal};

/// Fetches the metadata of the shown tokens. `progress` is set to the share of them that has been answered.
pub(crate) fn resolve_tokens(
    state: AppState,
    chain_id: Option<u64>,
    progress: RwSignal<f64>,
    problem: ProblemSignal,
) {
    start(state, Job::ResolveTokens, problem, async move |mut stop| {
        progress.set(0.0);
        let tuning = state.settings.read_untracked().tuning()?;
        let Some((client, head)) = connect_to_endpoint(state, &mut stop).await? else { return Ok(()) };
        if let Some(scanned) = chain_id.filter(|scanned| *scanned != head.chain_id) {
            return Err(ScanError::OtherChain { scanned, served: head.chain_id }.into());
        }
        let requested = state.tokens.get_untracked();
        let unresolved = requested.iter().filter(|token| !token.resolved).count();
        let answered = Cell::new(0.0);
        // The table sorts all tokens whenever it is notified, so only `refresh` notifies it.
        let resolving = tokens::resolve(&client, &requested, tuning.concurrency, |index, token| {
            state.tokens.update_untracked(|tokens| tokens[index] = token);
            answered.set(answered.get() + 1.0);
        });
        let refresh = || {
            progress.set(answered.get() / unresolved.max(1) as f64);
            state.tokens.notify();
        };
        let outcome = stop.race(resolving, refresh).await;
        refresh();
        let Some(outcome) = outcome else { return Ok(()) };
        outcome?;
        let still_unresolved = state.tokens.read_untracked().iter().filter(|token| !token.resolved).count();
        if unresolved > 0 && still_unresolved == unresolved {
            let token_count = counted(unresolved as u64, "token");
            let message = format!(
                "the node gave no name, symbol or decimals for {token_count}. \
                 Check that it serves eth_call at its latest block"
            );
            return Err(message.into());
        }
        Ok(())
    });
}
