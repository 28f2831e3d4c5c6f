//! Fills a draft with the work that is owed: the large and rare first, and ballast where gas is left over.

use reprise_shared::work::{Item, World};

use super::{
    books::{Account, Books},
    draft::Draft,
    kernel::{Code, Op},
    prices::Step,
};

const OWN_SLOTS: u32 = World::OWN_SLOTS as u32;
/// Deeper rows of calls would keep back too much gas.
const MAX_DEPTH: f64 = 24.0;
/// Less computation than this is not worth an operation of its own, and what starting and ending one may take.
const LEAST_COMPUTE: i64 = 900;
const COMPUTE_MARGIN: u64 = 300;
/// Less gas than this is left to the computation.
const LEAST_BALLAST: i64 = 1_500;

pub(super) struct Composer<'a> {
    pub(super) books: &'a mut Books,
    pub(super) draft: Draft<'a>,
    /// The hot contract whose deep storage it uses.
    pub(super) home: u32,
    /// It will revert, so it changes nothing.
    pub(super) fails: bool,
    /// It has a value to pass on.
    pub(super) can_pay: bool,
    /// A hot contract and a deep slot of it that it has written.
    pub(super) written: Option<(u32, u32)>,
}

impl Composer<'_> {
    pub(super) fn visit(&mut self, contract: u32) -> usize {
        self.books.load_code(contract);
        self.books.pay(&[Item::Calls]);
        self.draft.visit(contract)
    }

    pub(super) fn write(&mut self, frame: usize, slot: u32) {
        self.books.write(self.draft.frames[frame].contract, slot);
        self.store(frame, Step::Write, slot);
    }

    fn store(&mut self, frame: usize, step: Step, slot: u32) {
        self.draft.frames[frame].has_written = true;
        self.draft.add(frame, step, slot);
    }

    /// Contracts, slots and accounts. `most_refund` is what the transaction can get back for cleared slots.
    pub(super) fn add_state(&mut self, most_refund: u64) {
        self.add_deployments();
        // Their gas is set aside, so that many small steps do not leave too little for one of these.
        let mut kept = 0;
        for (item, step) in [(Item::AccountsCreated, Step::PayNew), (Item::SlotsCreated, Step::Create)] {
            let each = (self.draft.prices.of(step) + self.draft.prices.operation) as i64;
            let is_possible = !self.fails && (self.can_pay || step == Step::Create);
            let count = if is_possible { self.books.debts[item].round() as i64 } else { 0 };
            kept += each * count.min((self.draft.left - kept) / each).max(0);
        }
        self.draft.left -= kept;
        self.add_contracts();
        self.draft.left += kept;
        if !self.fails {
            self.add_writes(most_refund);
        }
        self.add_reads();
        self.add_accounts();
    }

    fn visit_fresh(&mut self) -> Option<usize> {
        let contract =
            self.draft.affords(self.draft.prices.visit, 0).then(|| self.books.fresh_contract())??;
        Some(self.visit(contract))
    }

    fn add_contracts(&mut self) {
        let has_home = self.draft.frame_of(self.home).is_some();
        while self.books.owes(Item::Codes)
            && self.books.allows(Item::Calls)
            && !self.draft.is_half_full()
            && self.visit_fresh().is_some()
        {}
        if !has_home && self.books.owes(Item::Calls) && self.draft.affords(self.draft.prices.visit, 0) {
            self.visit(self.home);
        }
    }

    /// A creator's nonce changes, so it must be a contract that no other transaction of the block calls.
    fn add_deployments(&mut self) {
        let mut creator = Some(0).filter(|top| !self.books.is_hot(self.draft.frames[*top].contract));
        while !self.fails && self.books.owes(Item::Deployments) {
            let [bytes, count] = [Item::DeployedBytes, Item::Deployments].map(|item| self.books.debts[item]);
            let size = (bytes / count.max(1.0)).clamp(0.0, World::CODE_SIZES[1] as f64) as u32;
            let gas = self.draft.prices.of(Step::Deploy) + self.draft.prices.code(size.into());
            if !self.draft.affords(gas, gas / 60 + self.draft.prices.visit) {
                return;
            }
            creator = creator.or_else(|| self.visit_fresh());
            let Some(frame) = creator else { return };
            self.draft.add(frame, Step::Deploy, size);
            self.books.change(Account::Contract(self.draft.frames[frame].contract));
            self.books.create_account();
            self.books.pay(&[Item::Deployments, Item::Calls]);
            self.books.debts[Item::DeployedBytes] -= f64::from(size);
        }
    }

    /// The frames of contracts that are not hot.
    fn ordinary(&self) -> impl Iterator<Item = usize> {
        (0..self.draft.frames.len()).filter(|frame| !self.books.is_hot(self.draft.frames[*frame].contract))
    }

    /// The frame for a write, which opens another storage trie only if one is owed. `turn` spreads them.
    fn writer(&self, turn: usize, has_room: impl Fn(usize) -> bool) -> Option<usize> {
        let ordinary = |has_written| {
            self.ordinary()
                .filter(|frame| has_room(*frame))
                .filter(move |frame| self.draft.frames[*frame].has_written == has_written)
        };
        let unopened = ordinary(false).next();
        let open: Vec<_> = ordinary(true).chain(self.draft.frame_of(self.home)).collect();
        (unopened.filter(|_| self.books.owes(Item::Tries)))
            .or_else(|| open.get(turn / 2 % open.len().max(1)).copied())
            .or(unopened.filter(|_| self.books.allows(Item::Tries)))
    }

    fn add_writes(&mut self, most_refund: u64) {
        while self.can_pay && self.books.owes(Item::AccountsCreated) && self.draft.can(Step::PayNew) {
            self.books.create_account();
            self.books.pay(&[Item::Calls]);
            self.draft.add(0, Step::PayNew, self.books.unused());
        }
        let mut turns = 0..;
        while self.books.owes(Item::SlotsCreated)
            && self.draft.can(Step::Create)
            && let Some(frame) = turns.next().and_then(|turn| self.writer(turn, |_| true))
        {
            let slot = self.books.create_slot(self.draft.frames[frame].contract);
            self.store(frame, Step::Create, slot);
        }
        for frame in 0..self.draft.frames.len() {
            let (contract, refund) = (self.draft.frames[frame].contract, self.draft.prices.refund());
            while self.books.owes(Item::SlotsCleared)
                && (self.draft.frames[frame].has_written
                    || self.books.is_hot(contract)
                    || self.books.owes(Item::Tries))
                && self.draft.refund + refund <= most_refund
                && self.draft.affords(self.draft.prices.of(Step::Clear).saturating_sub(refund), 0)
                && let Some(slot) = self.books.clear_slot(contract)
            {
                self.store(frame, Step::Clear, slot);
                self.draft.left += refund as i64;
            }
        }
        while self.books.owes(Item::SlotsWritten) && self.draft.can(Step::Write) {
            let home = self.home_frame();
            let wants_deep = self.books.owes(Item::ColdSlots) && !self.books.owes(Item::Tries);
            let has_room = |frame: usize| self.draft.frames[frame].own_slots < OWN_SLOTS;
            let own = || turns.next().and_then(|turn| self.writer(turn, has_room));
            let Some(frame) = home.filter(|_| wants_deep).or_else(own) else { return };
            if self.books.is_hot(self.draft.frames[frame].contract) && home.is_none() {
                return;
            }
            let slot = self.next_slot(frame);
            self.written = Some((self.home, slot)).filter(|_| Some(frame) == home).or(self.written);
            self.write(frame, slot);
        }
    }

    /// The frame for deep slots. Where the home has run out of those that are wanted, another takes its place.
    fn home_frame(&mut self) -> Option<usize> {
        let wanted = usize::from(!self.books.owes(Item::ColdSlots));
        let may_visit = self.books.owes(Item::Calls)
            && self.draft.affords(self.draft.prices.visit, 2 * self.draft.prices.of(Step::Write));
        if !self.books.has_deep(self.home)[wanted] && may_visit {
            let other = self.books.next_home();
            if self.books.has_deep(other)[wanted] {
                self.home = other;
                return self.draft.frame_of(other).or_else(|| Some(self.visit(other)));
            }
        }
        self.draft.frame_of(self.home).filter(|_| self.books.has_deep(self.home)[1])
    }

    /// A slot of the frame's contract that exists, and that nothing in the block has touched.
    fn next_slot(&mut self, frame: usize) -> u32 {
        let frame = &mut self.draft.frames[frame];
        if self.books.is_hot(frame.contract) {
            return self.books.deep_slot(frame.contract);
        }
        frame.own_slots += 1;
        frame.own_slots - 1
    }

    fn read(&mut self, frame: usize, slot: u32) {
        self.books.read(self.draft.frames[frame].contract, slot);
        self.draft.add(frame, if slot < OWN_SLOTS { Step::ReadOwn } else { Step::Read }, slot);
    }

    fn add_reads(&mut self) {
        let mut turn = 0;
        while self.books.owes(Item::SlotsEmpty) && self.draft.can(Step::Read) {
            self.books.pay(&[Item::SlotsRead, Item::SlotsEmpty, Item::ColdSlots]);
            self.draft.add(turn / 3 % self.draft.frames.len(), Step::Read, self.books.unused());
            turn += 1;
        }
        while self.books.owes(Item::SlotsRead) && self.draft.can(Step::Read) {
            let home = self.home_frame();
            let with_room = self.ordinary().filter(|frame| self.draft.frames[*frame].own_slots < OWN_SLOTS);
            let own = with_room.min_by_key(|frame| self.draft.frames[*frame].own_slots / 3);
            let Some(frame) = home.filter(|_| self.books.owes(Item::ColdSlots)).or(own).or(home) else {
                return;
            };
            let slot = self.next_slot(frame);
            self.read(frame, slot);
        }
    }

    fn add_accounts(&mut self) {
        while self.can_pay
            && !self.fails
            && self.books.owes(Item::AccountsWritten)
            && self.draft.can(Step::Pay)
        {
            let account = self.books.plain_account();
            self.pay(account);
        }
        while self.books.owes(Item::AccountsRead) && self.draft.can(Step::Look) {
            let account = self.books.plain_account();
            self.books.load(Account::Plain(account));
            self.draft.add(0, Step::Look, account);
        }
    }

    pub(super) fn pay(&mut self, account: u32) {
        self.books.change(Account::Plain(account));
        self.books.pay(&[Item::Calls]);
        self.draft.add(0, Step::Pay, account);
    }

    /// The remaining calls, the computation and the ballast. Returns how long a row the calls make.
    ///
    /// The source spends much gas on what other transactions of the block have loaded already. Here the hot
    /// contracts' own slots stand for that, and memory takes what they cannot.
    pub(super) fn add_rest(&mut self, gas_per_instruction: f64) -> usize {
        let (prices, depth) =
            (self.draft.prices, self.books.debts[Item::Depth].round().clamp(0.0, MAX_DEPTH) as usize);
        let compute = |own: &Self| {
            ((own.books.debts[Item::Opcodes] - own.draft.instructions).max(0.0) * gas_per_instruction) as u64
        };
        let kept =
            |own: &Self| compute(own) + own.books.debts[Item::Calls].max(0.0) as u64 * prices.of(Step::Again);
        for hot in self.books.hot_contracts() {
            let may_visit = (depth > 0 || self.draft.calls())
                && self.books.owes(Item::Calls)
                && self.books.allows(Item::Codes)
                && self.draft.affords(prices.visit, kept(self));
            let Some(frame) = self.draft.frame_of(hot).or_else(|| may_visit.then(|| self.visit(hot))) else {
                continue;
            };
            // The first is the heaviest chain's.
            for slot in 1..OWN_SLOTS {
                if self.books.allows(Item::SlotsRead)
                    && self.draft.affords(prices.of(Step::ReadOwn), kept(self))
                {
                    self.read(frame, slot);
                }
            }
        }
        while self.draft.frames.len() <= depth
            && self.books.owes(Item::Calls)
            && self.draft.affords(prices.revisit, 0)
        {
            self.visit(self.draft.frames[0].contract);
        }
        while (depth > 0 || self.draft.calls()) && self.books.owes(Item::Calls) && self.draft.can(Step::Again)
        {
            self.books.pay(&[Item::Calls]);
            self.draft.add(0, Step::Again, 0);
        }
        while self.books.debts[Item::Hashes] - self.draft.hashes >= 1.0 && self.draft.can(Step::Hash) {
            self.draft.add(0, Step::Hash, 0);
        }

        let ballast = self.draft.left - (compute(self) + 2 * prices.operation) as i64;
        if ballast >= LEAST_BALLAST {
            // Words of memory cost 3 each, and a 512th of their square.
            let words = ((768.0 * 768.0 + 512.0 * ballast as f64).sqrt() - 768.0) as u32;
            self.draft.add_op(0, Op::new(Code::Expand, 0, words * 32 - 32), ballast as u64, false);
        }
        let computing = (self.draft.left / LEAST_COMPUTE).clamp(1, self.draft.frames.len() as i64);
        let each = self.draft.left / computing;
        for frame in 1..computing as usize {
            let gas = each as u64 - 2 * prices.operation;
            if self.draft.affords(gas, 0) {
                self.draft.add_op(
                    frame,
                    Op::new(Code::Compute, 0, gas.saturating_sub(COMPUTE_MARGIN) as u32),
                    gas,
                    false,
                );
                self.draft.instructions += gas as f64 / gas_per_instruction;
            }
        }
        depth.min(self.draft.frames.len() - 1)
    }
}
