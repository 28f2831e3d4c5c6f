//! The loop of scenarios whose turns read the chain, or wait for their outcome.

use futures_util::{StreamExt, stream};
use reprise_engine::{Context, Turn};

use super::Dice;

/// Runs `step` for every turn, as many at once as are pending.
pub(crate) async fn each_turn<F: Future<Output = ()>>(context: &Context, step: impl FnMut(Turn) -> F) {
    let turns = stream::unfold((), |()| async { Some((context.next_turn().await?, ())) });
    turns.for_each_concurrent(None, step).await;
}

/// [`each_turn`], with `chore` going on beside it from the start to the last turn.
pub(crate) async fn each_turn_beside<F: Future<Output = ()>>(
    context: &Context,
    step: impl FnMut(Turn) -> F,
    chore: impl Future<Output = ()>,
) {
    context.start().await;
    let chore = async {
        chore.await;
        std::future::pending().await
    };
    tokio::select! { () = each_turn(context, step) => {}, () = chore => {} }
}

/// The same for the same wallet seed and turn.
pub(crate) fn dice_of(context: &Context, turn: &Turn) -> Dice {
    Dice::new(context.seed().as_bytes(), turn.index())
}

/// The position of the turn's wallet in [`Context::wallets`].
pub(crate) fn position(context: &Context, turn: &Turn) -> usize {
    (turn.index() % context.wallets().len() as u64) as usize
}
