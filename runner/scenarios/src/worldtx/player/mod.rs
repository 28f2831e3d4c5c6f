//! Makes the transactions of one entry: which band, from which wallet, and what it conflicts with.
//!
//! The source's heaviest chain is one chain here too, the *spine*: its calls write one slot, and its transfers pay
//! one account. Other dependent transactions take up the sender, the recipient or a slot of the one before.

mod forms;

use alloy_primitives::Address;
use reprise_engine::{Envelope, Error, Tx};
use reprise_shared::work::{Item, Work};

use super::{
    Stage,
    books::{Account, Books, Link, Thing},
    calldata,
    options::{Form, Traffic},
    prices::{Prices, Step},
    ring::Ring,
};

/// A wallet sends at most this many mean transactions' gas in a row, which its refill rule covers.
const IN_A_ROW: f64 = 9.0;
/// What a call without calldata needs to read a program from its value.
const BY_VALUE_GAS: u64 = 1_200;

/// Shares of one that add up, so that over time each is met to within one turn.
#[derive(Clone, Copy, Debug)]
struct Due(f64);

impl Due {
    /// Adds `amount`, and takes out the whole part.
    fn take(&mut self, amount: f64) -> u64 {
        // A mean is written with few digits, and one of 1 must give 1 every time.
        let whole = (self.0 + amount + 1e-9).floor();
        self.0 += amount - whole;
        whole as u64
    }
}

/// One transaction in the making.
#[derive(Clone, Copy)]
struct Turn {
    band: usize,
    is_spine: bool,
    /// The chance that it depends on an earlier one of its block, and the gas of the chain that it ends.
    dependent: f64,
    chain: f64,
}

impl Turn {
    /// Takes up `link` if that is wanted, and returns its target.
    fn follow<T: Copy>(&mut self, books: &Books, link: Option<Link<T>>, gas: f64) -> Option<T> {
        let link = link.filter(|_| !self.is_spine && self.dependent == 0.0)?;
        (self.dependent, self.chain) = books.follow(&link, gas)?;
        Some(link.target)
    }

    /// What the next transaction may take up. Nothing may join the spine that way.
    fn link<T>(&self, books: &Books, target: T) -> Option<Link<T>> {
        (!self.is_spine).then_some(Link { target, time: books.now, chain: self.chain })
    }
}

pub(super) struct Player<'a> {
    stage: &'a Stage,
    traffic: Traffic,
    wallets: Vec<Address>,
    senders: Ring,
    /// The latest sender beside the spine and in it, with the gas that it has sent in a row.
    runs: [Option<Link<(u32, f64)>>; 2],
    mean_gas: f64,
    /// How far each band is behind its share.
    behind: Vec<f64>,
    spine: Vec<Due>,
    logs: [Due; 4],
    envelopes: [Due; 2],
    /// The price of each precompile, and the calls to it that are owed.
    precompiles: Vec<(u64, f64)>,
}

/// `work` with less new and changed state where that is dearer than under Osaka, so that it takes the same gas.
fn at_prices(mut work: Work, prices: &Prices) -> Work {
    let share = |usual: u64, price: u64| {
        Some(usual as f64 / price as f64).filter(|share| *share < 0.8).unwrap_or(1.0)
    };
    let created = work[Item::SlotsCreated] * (1.0 - share(22_100, prices.of(Step::Create)));
    let changed = (work[Item::SlotsWritten] - work[Item::SlotsCreated]).max(0.0)
        * (1.0 - share(5_000, prices.of(Step::Write)));
    let accounts = work[Item::AccountsCreated] * (1.0 - share(34_300, prices.of(Step::PayNew)));
    for (items, fewer) in [
        (&[Item::SlotsCreated, Item::SlotsWritten, Item::SlotsRead, Item::ColdSlots][..], created),
        (&[Item::SlotsWritten, Item::SlotsRead], changed),
        (&[Item::AccountsCreated], accounts),
    ] {
        items.iter().for_each(|item| work[*item] = (work[*item] - fewer).max(0.0));
    }
    work[Item::Deployments] *= share(32_000, prices.of(Step::Deploy));
    work[Item::DeployedBytes] *= share(200, prices.code(1));
    work
}

impl<'a> Player<'a> {
    /// `precompile_gas` has the price of each of the traffic's precompiles.
    pub(super) fn new(
        stage: &'a Stage,
        name: &str,
        mut traffic: Traffic,
        wallets: Vec<Address>,
        precompile_gas: Vec<u64>,
    ) -> Self {
        traffic.bands.iter_mut().for_each(|band| band.work = at_prices(band.work, &stage.prices));
        let bands = || traffic.bands.iter();
        let per_block = bands().map(|band| band.work * (band.share * traffic.per_block)).sum();
        let bytes = bands().map(|band| band.bytes * band.share * traffic.per_block).sum();
        stage.books().join(name, per_block, bands().map(|band| band.work).sum(), bytes);
        Self {
            stage,
            senders: Ring::new(0..wallets.len() as u32),
            wallets,
            runs: [None; 2],
            mean_gas: bands().map(|band| band.gas * band.share).sum(),
            behind: vec![0.0; traffic.bands.len()],
            spine: vec![Due(0.5); traffic.bands.len()],
            logs: [Due(0.5); 4],
            envelopes: [Due(0.5); 2],
            precompiles: precompile_gas.into_iter().map(|gas| (gas, 0.0)).collect(),
            traffic,
        }
    }

    /// The next transaction, and the index of its wallet. `now` is in blocks.
    pub(super) fn next(&mut self, now: f64) -> Result<(usize, Tx), Error> {
        self.behind.iter_mut().zip(&self.traffic.bands).for_each(|(behind, band)| *behind += band.share);
        let index =
            (0..self.behind.len()).max_by(|a, b| self.behind[*a].total_cmp(&self.behind[*b])).unwrap_or(0);
        self.behind[index] -= 1.0;
        let (stage, band) = (self.stage, self.traffic.bands[index].clone());
        let books = &mut *stage.books();
        books.open(now.max(books.now), &band.work);

        let is_by_value = self.traffic.form == Form::Call && band.bytes < 1.0;
        let is_spine = self.joins_spine(books, index, is_by_value);
        let dependent = if is_spine { 1.0 - books.touch(Thing::Spine).min(1.0) } else { 0.0 };
        let mut turn = Turn { band: index, is_spine, dependent, chain: band.gas };
        let (sender, run) = self.sender(books, &mut turn);
        let mut tx = match self.traffic.form {
            Form::Transfer => self.transfer(books, &mut turn, &band),
            Form::Call if is_by_value => self.by_value(books, &band),
            Form::Call | Form::Deploy => self.programmed(books, &mut turn, &band)?,
        };
        self.runs[usize::from(is_spine)] =
            Some(Link { target: (sender, run), time: books.now, chain: turn.chain });
        books.debts[Item::Dependent] -= turn.dependent;

        tx.gas = tx.gas.max(calldata::floor(&tx.data, tx.to.is_none(), &stage.prices)).min(stage.max_gas);
        let [legacy, listed] = self.traffic.envelopes;
        let envelope = match self.envelopes[0].take(legacy) {
            0 if self.envelopes[1].take(listed / (1.0 - legacy).max(listed).max(f64::MIN_POSITIVE)) > 0 => {
                Envelope::AccessList
            }
            0 => Envelope::DynamicFee,
            _ => Envelope::Legacy,
        };
        Ok((sender as usize, tx.with_envelope(envelope).at_market_price()))
    }

    /// A call must have a program, and the gas for a write that lasts.
    fn joins_spine(&mut self, books: &mut Books, index: usize, is_by_value: bool) -> bool {
        let (band, prices) = (&self.traffic.bands[index], &self.stage.prices);
        let logs = band.logs.iter().sum::<f64>() as u64 * prices.of(Step::Erc20);
        let has_gas = band.gas as u64
            > prices.base + band.calldata_gas() + logs + prices.of(Step::Write) + BY_VALUE_GAS;
        let can_join =
            self.traffic.form == Form::Transfer || (has_gas && !self.traffic.fails && !is_by_value);
        let is_due = self.spine[index].take((band.work[Item::CriticalGas] / band.gas.max(1.0)).min(1.0)) > 0;
        let joins =
            can_join && (is_due || (books.stray_gas >= band.gas && books.debts[Item::Dependent] > 0.0));
        books.stray_gas += band.gas * (f64::from(is_due) - f64::from(joins));
        joins
    }

    /// A wallet, and the gas that it has then sent in a row.
    fn sender(&mut self, books: &mut Books, turn: &mut Turn) -> (u32, f64) {
        let gas = self.traffic.bands[turn.band].gas;
        let run = self.runs[usize::from(turn.is_spine)]
            .filter(|run| books.debts[Item::Senders] < 0.5 && run.target.1 + gas <= IN_A_ROW * self.mean_gas);
        let again = if turn.is_spine { run.map(|run| run.target) } else { turn.follow(books, run, gas) };
        let (index, before) = again.unwrap_or_else(|| {
            let oldest = Thing::Loaded(Account::Wallet(self.wallets[self.senders.oldest() as usize]));
            (self.senders.take(books.now, books.wants_cold(Item::ColdAccounts, oldest)), 0.0)
        });
        let address = self.wallets[index as usize];
        let first = books.count(Thing::Sender(address), Item::Senders);
        turn.dependent = turn.dependent.max(1.0 - first);
        books.change(Account::Wallet(address));
        (index, before + gas)
    }
}
