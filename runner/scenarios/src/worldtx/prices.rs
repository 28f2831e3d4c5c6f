//! What each step of a program costs. The chain is asked, so that the figures hold under any repricing.

use alloy_primitives::{Address, U256};
use futures_util::future::try_join_all;
use reprise_engine::{Context, Error, Tx};

use super::kernel::{self, Code, Founder, Op};

/// The gas with which a program is tried. It is under every cap, so none of it is set aside for state (EIP-8037).
const TRIAL_GAS: u64 = 8_000_000;
/// A slot and an account beyond all that a world has or a run draws.
pub(super) const UNUSED: u32 = 30_000_000;
/// The code with which the price of a byte is found.
const TRIAL_CODE: u32 = 256;

/// One thing that a program does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// A slot with a plain key, and one with a hashed key.
    ReadOwn,
    Read,
    Write,
    Create,
    Clear,
    Look,
    Pay,
    PayNew,
    Again,
    /// Without code.
    Deploy,
    Erc20,
    Erc721,
    Erc1155,
    /// Without data.
    Event,
    EmptyEvent,
    Hash,
}

/// Each step, its operation, an argument to try it with, and the instructions and hashes that it executes.
const STEPS: [(Step, Code, u32, f64, f64); 16] = [
    (Step::ReadOwn, Code::Read, 1, 21.0, 0.0),
    (Step::Read, Code::Read, UNUSED, 26.0, 1.0),
    (Step::Write, Code::Write, 1, 28.0, 0.5),
    (Step::Create, Code::Write, UNUSED, 30.0, 1.0),
    (Step::Clear, Code::Write, 1, 27.0, 1.0),
    (Step::Look, Code::Look, 0, 22.0, 1.0),
    (Step::Pay, Code::Pay, 0, 28.0, 1.0),
    (Step::PayNew, Code::Pay, UNUSED, 28.0, 1.0),
    (Step::Again, Code::Again, 0, 25.0, 0.0),
    (Step::Deploy, Code::Deploy, 0, 33.0, 0.0),
    (Step::Erc20, Code::Erc20, 0, 16.0, 0.0),
    (Step::Erc721, Code::Erc721, 0, 17.0, 0.0),
    (Step::Erc1155, Code::Erc1155, 0, 17.0, 0.0),
    (Step::Event, Code::Event, 0, 15.0, 0.0),
    (Step::EmptyEvent, Code::EmptyEvent, 0, 13.0, 0.0),
    (Step::Hash, Code::Hash, 0, 15.0, 1.0),
];

impl Step {
    pub(super) fn code(self) -> Code {
        if self == Self::Clear { Code::Clear } else { STEPS[self as usize].1 }
    }

    /// The instructions and the hashes that it executes.
    pub(super) fn effort(self) -> (f64, f64) {
        (STEPS[self as usize].3, STEPS[self as usize].4)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Prices {
    /// A call whose program is empty, without its calldata.
    pub(super) base: u64,
    /// An operation, before its steps.
    pub(super) operation: u64,
    steps: [u64; STEPS.len()],
    /// A call to a contract that the transaction has not touched, and to one that it has.
    pub(super) visit: u64,
    pub(super) revisit: u64,
    /// In thousandths.
    pub(super) code_byte: u64,
    /// A creation that does nothing.
    pub(super) creation: u64,
    /// A plain transfer to an account that exists, and to one that does not.
    pub(super) transfer: [u64; 2],
    /// The least for a zero byte of calldata and for another, whatever is executed (EIP-7623, EIP-7976).
    pub(super) floor: [u64; 2],
    /// What that starts at for a creation.
    pub(super) creation_floor: u64,
}

/// The gas of calldata (EIP-2028).
pub(super) fn calldata_gas(data: &[u8]) -> u64 {
    data.iter().map(|byte| if *byte == 0 { 4 } else { 16 }).sum()
}

/// What a call with `ops` costs, without its calldata.
pub(super) async fn trial(context: &Context, founder: Founder, ops: &[Op]) -> Result<u64, Error> {
    let (data, gas) = (kernel::encode(ops.iter().chain([&Op::new(Code::End, 0, 0)])), TRIAL_GAS);
    let paid = calldata_gas(&data);
    let tx = Tx::call(founder.contract(0), data, gas).with_value(U256::ONE);
    let left = U256::try_from_be_slice(&context.call_with_gas(&context.wallets()[0], &tx).await?);
    let spent = left
        .filter(|left| !left.is_zero())
        .and_then(|left| gas.checked_sub(left.saturating_to::<u64>().saturating_add(paid)));
    spent.ok_or_else(|| {
        Error::Scenario("the world's first contract did not say what gas it had left. Export with --world 0 to do without".into())
    })
}

impl Prices {
    pub(super) async fn measure(context: &Context, founder: Founder) -> Result<Self, Error> {
        let nothing = || Op::new(Code::Hash, 0, 0);
        let others = [
            Op::new(Code::End, 0, 0),
            nothing(),
            Op::visit(1, kernel::encode([&nothing()])),
            Op::visit(0, kernel::encode([&nothing()])),
            Op::new(Code::Deploy, 1, TRIAL_CODE),
        ];
        let ops = others.into_iter().chain(STEPS.map(|(_, code, argument, ..)| Op::new(code, 1, argument)));
        let gas = try_join_all(ops.map(async |op| trial(context, founder, &[op]).await)).await?;
        let (base, empty) = (gas[0], gas[1]);
        let above = |i: usize| gas[i].saturating_sub(empty);
        let steps: [u64; STEPS.len()] = std::array::from_fn(|i| above(5 + i));

        let from = &context.wallets()[0];
        let zeros = context.least_gas(from, &Tx::call(Address::repeat_byte(0xdd), [0; 2_000], 0)).await?;
        Ok(Self {
            base,
            operation: empty.saturating_sub(base),
            steps,
            visit: above(2),
            revisit: above(3),
            code_byte: (above(4).saturating_sub(steps[Step::Deploy as usize]) * 1_000
                / u64::from(TRIAL_CODE))
            .max(1),
            creation: context.least_gas(from, &Tx::create([], 0)).await?,
            transfer: [context.transfer_gas(false).await?, context.transfer_gas(true).await?],
            creation_floor: if zeros > base + 2_000 * 40 { 24_000 } else { 21_000 },
            floor: if zeros > base + 2_000 * 40 { [64, 64] } else { [10, 40] },
        })
    }

    pub(super) fn of(&self, step: Step) -> u64 {
        // The trial's slot has a plain key.
        const HASHING: u64 = 70;
        self.steps[step as usize] + if matches!(step, Step::Write | Step::Clear) { HASHING } else { 0 }
    }

    /// What comes back for a cleared slot: 96 % of the price of changing it (EIP-3529, EIP-8038).
    pub(super) fn refund(&self) -> u64 {
        /// The instructions of a write, and its second look at the slot.
        const OVERHEAD: u64 = 200;
        self.steps[Step::Write as usize].saturating_sub(OVERHEAD) * 96 / 100
    }

    pub(super) fn code(&self, bytes: u64) -> u64 {
        (bytes * self.code_byte).div_ceil(1_000)
    }
}
