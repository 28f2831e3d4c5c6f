//! Runs turns concurrently, for scenarios whose turns read the chain or wait for their transaction's outcome.

use futures_util::{StreamExt, stream};
use reprise_engine::{Context, Turn};

use super::SeededRng;

/// Calls `play` for every turn. The calls run concurrently, as far as `max_pending` allows.
pub(crate) async fn each_turn<F: Future<Output = ()>>(context: &Context, play: impl FnMut(Turn) -> F) {
    let turns = stream::unfold((), |()| async { Some((context.next_turn().await?, ())) });
    turns.for_each_concurrent(None, play).await;
}

/// As [`each_turn`], and runs `background` from the start of the load until the last turn has ended.
pub(crate) async fn each_turn_with_background<F: Future<Output = ()>>(
    context: &Context,
    play: impl FnMut(Turn) -> F,
    background: impl Future<Output = ()>,
) {
    context.start().await;
    // The turns go on if the background task ends first.
    let background = async {
        background.await;
        std::future::pending().await
    };
    tokio::select! { () = each_turn(context, play) => {}, () = background => {} }
}

/// A generator whose output depends only on the wallets' seed and the turn's index.
pub(crate) fn rng_for_turn(context: &Context, turn: &Turn) -> SeededRng {
    SeededRng::new(context.seed().as_bytes(), turn.index())
}

/// The index of the turn's wallet in [`Context::wallets`].
pub(crate) fn wallet_index(context: &Context, turn: &Turn) -> usize {
    (turn.index() % context.wallets().len() as u64) as usize
}
