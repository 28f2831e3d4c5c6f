//! Which fork a chain is at, found by running what each fork brought.

use alloy_primitives::Address;
use reprise_engine::{Context, Error, Tx};

/// How many blocks pass before the chain is asked again.
const RECHECK_BLOCKS: u64 = 32;
/// Stores 1 in slot 1. That costs 22,100 up to Osaka, and about 110,000 under EIP-8037.
const ONE_WRITE: [u8; 5] = [0x60, 1, 0x60, 1, 0x55];
const DEAR_CREATION: u64 = 110_000;
/// Adds BLS12-381 points (EIP-2537), and so fails without input.
const G1_ADD: Address = Address::with_last_byte(0x0b);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fork {
    /// Or an earlier one.
    Berlin,
    London,
    Shanghai,
    Cancun,
    Prague,
    Osaka,
    Amsterdam,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub(crate) fork: Fork,
    /// New state costs several times what it does up to Osaka (EIP-8037).
    pub(crate) is_dear: bool,
    read_at: u64,
}

impl Rules {
    pub(crate) async fn read(context: &Context) -> Result<Self, Error> {
        let (from, read_at) = (&context.wallets()[0], context.block_number());
        let runs = |tx: Tx| async move {
            match context.call(from, &tx).await {
                Err(Error::Refused { .. }) => Ok(false),
                outcome => outcome.map(|_| true),
            }
        };
        let has = |code: &[u8]| runs(Tx::create(code.to_vec(), 0));
        // SLOTNUM, CLZ, BLOBBASEFEE, PUSH0 and BASEFEE.
        let (amsterdam, osaka, no_bls, cancun, shanghai, london) = tokio::try_join!(
            has(&[0x4b]),
            has(&[0x30, 0x1e]),
            runs(Tx::call(G1_ADD, [], 0)),
            has(&[0x4a]),
            has(&[0x5f]),
            has(&[0x48])
        )?;
        let forks = [
            (london, Fork::London),
            (shanghai, Fork::Shanghai),
            (cancun, Fork::Cancun),
            (!no_bls, Fork::Prague),
            (osaka, Fork::Osaka),
            (amsterdam, Fork::Amsterdam),
        ];
        let fork =
            forks.into_iter().take_while(|(has, _)| *has).last().map_or(Fork::Berlin, |(_, fork)| fork);
        let is_dear = context.least_gas(from, &Tx::create(ONE_WRITE, 0)).await? > DEAR_CREATION;
        Ok(Self { fork, is_dear, read_at })
    }

    /// Follows a chain through its forks.
    pub(crate) async fn refresh(&mut self, context: &Context) {
        if context.block_number() < self.read_at + RECHECK_BLOCKS {
            return;
        }
        self.read_at = context.block_number();
        match Self::read(context).await {
            Ok(now) if now.fork > self.fork || (now.is_dear && !self.is_dear) => {
                tracing::info!(
                    "{}: from block {} on the rules are {:?}'s",
                    context.name(),
                    now.read_at,
                    now.fork
                );
                *self = now;
            }
            Ok(_) => {}
            Err(error) => context.note_error("upkeep", &error.to_string()),
        }
    }
}
