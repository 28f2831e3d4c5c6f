//! Makes the transactions of one entry: which band, from which wallet, and what it conflicts with.
//!
//! The source's heaviest chain is one chain here too, the *spine*: its calls write one slot, and its transfers pay
//! one account. Other dependent transactions take up the sender, the recipient or a slot of the one before.

use alloy_primitives::{Address, U256};
use reprise_engine::{Envelope, Error, Tx};
use reprise_shared::work::{Item, Work, World};

use super::{
    Stage,
    books::{Account, Books, HUB, Link, SPINE, Thing},
    calldata::{self, MAX_INIT_CODE, WRAPPER_BYTES, WRAPPER_GAS},
    compose::Composer,
    draft::Draft,
    kernel::{self, UNSPENT},
    options::{Band, Form, Traffic},
    precompiles,
    prices::{Prices, Step, calldata_gas},
    ring::Ring,
};
use crate::parts::random_address;

/// A wallet sends at most this many mean transactions' gas in a row, which its refill rule covers.
const IN_A_ROW: f64 = 9.0;
/// The spine's calls also pay its account for this many blocks after a transfer has, which joins the two.
const JOINED_BLOCKS: f64 = 2.0;
/// What a call without calldata needs to read a program from its value.
const BY_VALUE_GAS: u64 = 1_200;
const TRANSFER_WEI: u64 = 1_000_000_000;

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

    fn transfer(&self, books: &mut Books, turn: &mut Turn, band: &Band) -> Tx {
        let Stage { founder, prices, .. } = self.stage;
        let to = if let Some(to) = turn.follow(books, books.last_payment, band.gas) {
            to
        } else if !turn.is_spine
            && books.owes(Item::AccountsCreated)
            && prices.transfer[1] <= prices.transfer[0]
        {
            books.create_account();
            random_address()
        } else {
            let account = if turn.is_spine {
                (books.touch(Thing::SpineTransfer), HUB).1
            } else {
                books.plain_account()
            };
            books.change(Account::Plain(account));
            founder.account(account)
        };
        books.last_payment = turn.link(books, to).or(books.last_payment);
        let mut data = Vec::new();
        calldata::pad(&mut data, band, prices, &mut books.calldata, f64::MAX);
        let gas = (prices.transfer[0] + calldata_gas(&data)).max(band.gas as u64);
        Tx::call(to, data, gas).with_value(U256::from(TRANSFER_WEI))
    }

    /// ETH to a contract. With no calldata, all that it can say is in its value.
    fn by_value(&mut self, books: &mut Books, band: &Band) -> Tx {
        let (Stage { founder, prices, .. }, fails) = (self.stage, self.traffic.fails);
        let logs = self.logs[3].take(band.logs[3]).min(u8::MAX.into());
        let (gas, mut need) =
            (band.gas as u64, prices.base + BY_VALUE_GAS + logs * (prices.of(Step::Event) + 270));
        if gas < need && logs == 0 && !fails {
            let contract =
                books.owes(Item::Codes).then(|| books.fresh_contract()).flatten().unwrap_or(SPINE.0);
            books.load_code(contract);
            return Tx::call(founder.contract(contract), [], gas.max(prices.base));
        }
        // Its balance changes, so no other transaction of the block should use it.
        let contract = books.fresh_contract().unwrap_or(books.hot_contracts().end);
        books.load_code(contract);
        books.pay(&[Item::Calls, Item::Depth]);
        let mut counts = [0; 2];
        for (i, (item, step)) in
            [(Item::SlotsWritten, Step::Write), (Item::SlotsRead, Step::ReadOwn)].into_iter().enumerate()
        {
            while counts[i] < 4
                && books.owes(item)
                && (need + prices.of(step)) * 33 / 32 <= gas
                && !(fails && i == 0)
            {
                if i == 0 {
                    books.write(contract, counts[0].into())
                } else {
                    books.read(contract, u32::from(4 + counts[1]))
                }
                (counts[i], need) = (counts[i] + 1, need + prices.of(step));
            }
        }
        if !fails {
            books.change(Account::Contract(contract));
            need += (need - prices.base) / 60;
        }
        books.debts[Item::Opcodes] -=
            (gas + BY_VALUE_GAS).saturating_sub(need) as f64 / self.stage.gas_per_instruction;
        let value = kernel::as_value([logs as u8, counts[0], counts[1]], fails);
        Tx::call(founder.contract(contract), [], if fails { gas } else { need.max(gas + UNSPENT) })
            .with_value(value)
    }

    /// A call, or a deployment whose constructor makes that call.
    fn programmed(&mut self, books: &mut Books, turn: &mut Turn, band: &Band) -> Result<Tx, Error> {
        let (Stage { founder, prices, gas_per_instruction, .. }, fails) = (self.stage, self.traffic.fails);
        let (gas, is_deployment) = (band.gas as u64, self.traffic.form == Form::Deploy);
        let (base, size) = if is_deployment { self.deployment(books, band) } else { (prices.base, 0) };
        let shared = if turn.is_spine { Some(SPINE) } else { None };
        let shared = shared.or_else(|| turn.follow(books, books.last_write.filter(|_| !fails), band.gas));
        let home = shared.map_or_else(|| books.next_home(), |(contract, _)| contract);
        let fresh = (shared.is_none() && books.owes(Item::Codes)).then(|| books.fresh_contract()).flatten();
        books.load_code(fresh.unwrap_or(home));

        let open = gas as i64 - (base + band.calldata_gas()) as i64;
        let allowance =
            band.calldata_gas().saturating_sub(if is_deployment { 16 * WRAPPER_BYTES as u64 } else { 0 });
        let mut draft = Draft::new(prices, fresh.unwrap_or(home), open, allowance);
        draft.limit_to(band.bytes + books.calldata.room());
        let mut composer = Composer { books, draft, home, fails, can_pay: !is_deployment, written: None };
        self.add_logs(&mut composer.draft, band);
        if let Some((_, slot)) = shared.filter(|_| composer.draft.can(Step::Write)) {
            composer.write(0, slot);
            composer.written = Some((home, slot));
            let is_joined = turn.is_spine && composer.books.age(Thing::SpineTransfer) < JOINED_BLOCKS;
            if is_joined && composer.can_pay && composer.draft.can(Step::Pay) {
                composer.pay(HUB);
            }
        }
        self.add_precompiles(&mut composer, band);
        composer.add_state(gas / 4);
        let depth = composer.add_rest(*gas_per_instruction);
        let Composer { books, draft, written, .. } = composer;
        books.last_write = written.and_then(|slot| turn.link(books, slot)).or(books.last_write);
        let (instructions, value, refund) = (draft.instructions, draft.value, draft.refund);
        books.debts[Item::Hashes] -= draft.hashes;
        books.debts[Item::Depth] -= depth.max(draft.calls().into()) as f64;

        let program = draft.finish(depth, fails);
        let (to, mut data, mut need) = (founder.contract(program.to), program.data, program.need);
        if is_deployment {
            let kept = prices.code(size) + memory_gas(size) + WRAPPER_GAS + prices.visit;
            data = calldata::init_code(to, &data, kept, size, fails)?;
            need += (need / 63).saturating_sub(kept - prices.visit) + memory_gas(data.len() as u64);
        }
        calldata::pad(
            &mut data,
            band,
            prices,
            &mut books.calldata,
            if is_deployment { MAX_INIT_CODE } else { f64::MAX },
        );
        let paid = base + calldata_gas(&data);
        let limit = (gas + refund + UNSPENT).max(paid + need);
        books.debts[Item::Opcodes] -=
            instructions + (limit - paid - program.gas) as f64 / gas_per_instruction;
        Ok(if is_deployment {
            Tx::create(data, limit)
        } else {
            Tx::call(to, data, limit).with_value(U256::from(value))
        })
    }

    /// What a deployment costs beside its calldata and its program, and the size of the code that its gas pays for.
    fn deployment(&self, books: &mut Books, band: &Band) -> (u64, u64) {
        let prices = &self.stage.prices;
        books.pay(&[Item::Calls, Item::Depth]);
        if !self.traffic.fails {
            books.create_account();
        }
        let words = (band.bytes as u64).max(WRAPPER_BYTES as u64).div_ceil(32) + 8;
        let base = prices.creation + 2 * words + prices.visit + WRAPPER_GAS;
        let steps = [Step::Erc20, Step::Erc721, Step::Erc1155, Step::Event].into_iter().zip(band.logs);
        let logs: u64 = steps.map(|(step, count)| count.ceil() as u64 * prices.of(step)).sum();
        let open = (band.gas as u64).saturating_sub(base + band.calldata_gas() + logs + 1_000);
        let wanted = if self.traffic.fails { 0 } else { band.work[Item::OwnCodeBytes] as u64 };
        let size = wanted.min(World::CODE_SIZES[1]).min(open / (prices.code(1) + 1));
        (base + prices.code(size) + memory_gas(size), size)
    }

    /// Token logs decide a transaction's type, so logs are added whatever they cost.
    fn add_logs(&mut self, draft: &mut Draft, band: &Band) {
        let counts =
            [0, 1, 2, 3].map(|i| if self.traffic.fails { 0 } else { self.logs[i].take(band.logs[i]) });
        for (step, count) in [Step::Erc20, Step::Erc721, Step::Erc1155].into_iter().zip(counts) {
            (0..count).for_each(|_| draft.add(0, step, 0));
        }
        let each = draft.left.max(0) as u64 / counts[3].max(1);
        let room = each.checked_sub(draft.prices.of(Step::Event) + draft.prices.operation);
        let (step, bytes) =
            room.map_or((Step::EmptyEvent, 0), |gas| (Step::Event, (gas / 9).min(band.log_bytes as u64)));
        (0..counts[3]).for_each(|_| draft.add(0, step, bytes as u32));
    }

    fn add_precompiles(&mut self, composer: &mut Composer, band: &Band) {
        /// The instructions of a call.
        const EFFORT: f64 = 42.0;
        let kinds = self.traffic.precompiles.iter().zip(&band.precompiles).zip(&mut self.precompiles);
        for ((&(kind, bytes), calls), (gas, owed)) in kinds {
            *owed = (*owed + calls).min(2.0 + 8.0 * calls.max(self.traffic.per_block));
            while *owed >= 0.5 && composer.draft.affords(*gas, *gas / 60 + 4 * bytes as u64) {
                let (op, may_repeat) = precompiles::call(kind, bytes);
                composer.draft.add_op(0, op, *gas, may_repeat);
                composer.draft.instructions += EFFORT;
                composer.books.load(Account::Precompile(kind));
                composer.books.pay(&[Item::Calls]);
                *owed -= 1.0;
            }
        }
    }
}

/// Copying `bytes` to fresh memory.
fn memory_gas(bytes: u64) -> u64 {
    let words = bytes.div_ceil(32);
    6 * words + words * words / 512
}
