use std::cell::Cell;

use leptos::prelude::*;
use reprise_shared::{scan::ScanError, text::counted, tokens};

use super::{reach, start};
use crate::state::{Job, ProblemSlot, State};

/// Fetches the metadata of the shown tokens. `done` follows the share that has been asked.
pub(crate) fn resolve_tokens(state: State, chain_id: Option<u64>, done: RwSignal<f64>, slot: ProblemSlot) {
    start(state, Job::Resolve, slot, async move |mut stop| {
        done.set(0.0);
        let tuning = state.settings.read_untracked().tuning()?;
        let Some((client, head)) = reach(state, &mut stop).await? else { return Ok(()) };
        if let Some(scanned) = chain_id.filter(|scanned| *scanned != head.chain_id) {
            return Err(ScanError::OtherChain { scanned, served: head.chain_id }.into());
        }
        let asked = state.tokens.get_untracked();
        let open = asked.iter().filter(|token| !token.resolved).count();
        let answered = Cell::new(0.0);
        // The table is told on each heartbeat, not for each token, since it sorts all of them.
        let resolving = tokens::resolve(&client, &asked, tuning.concurrency, |i, token| {
            state.tokens.update_untracked(|tokens| tokens[i] = token);
            answered.set(answered.get() + 1.0);
        });
        let refresh = || {
            done.set(answered.get() / open.max(1) as f64);
            state.tokens.notify();
        };
        let outcome = stop.race(resolving, refresh).await;
        refresh();
        let Some(outcome) = outcome else { return Ok(()) };
        outcome?;
        let still_open = state.tokens.read_untracked().iter().filter(|token| !token.resolved).count();
        if open > 0 && still_open == open {
            let asked = counted(open as u64, "token");
            return Err(format!(
                "the node gave no name, symbol or decimals for {asked}. Check that it serves eth_call at its latest block"
            )
            .into());
        }
        Ok(())
    });
}
