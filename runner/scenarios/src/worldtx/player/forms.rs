//! The forms that a turn's transaction takes: a transfer, ETH to a contract, and a call or deployment with a program.

use alloy_primitives::U256;
use reprise_engine::{Error, Tx};
use reprise_shared::work::{Item, World};

use super::{BY_VALUE_GAS, Player, Turn};
use crate::{
    parts::random_address,
    worldtx::{
        Stage,
        books::{Account, Books, HUB, SPINE, Thing},
        calldata::{self, MAX_INIT_CODE, WRAPPER_BYTES, WRAPPER_GAS},
        compose::Composer,
        draft::Draft,
        kernel::{self, UNSPENT},
        options::{Band, Form},
        precompiles,
        prices::{Step, calldata_gas},
    },
};

/// The spine's calls also pay its account for this many blocks after a transfer has, which joins the two.
const JOINED_BLOCKS: f64 = 2.0;
const TRANSFER_WEI: u64 = 1_000_000_000;

impl Player<'_> {
    pub(super) fn transfer(&self, books: &mut Books, turn: &mut Turn, band: &Band) -> Tx {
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
    pub(super) fn by_value(&mut self, books: &mut Books, band: &Band) -> Tx {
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
    pub(super) fn programmed(
        &mut self,
        books: &mut Books,
        turn: &mut Turn,
        band: &Band,
    ) -> Result<Tx, Error> {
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
