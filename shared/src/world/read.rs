//! Reads a description from the options of `worldtx`.

use super::{
    Band, Description, InstructionMix, PrecompileUse, SCENARIO, Traffic, TxForm, WorldSize, WorldSpec,
    keys::{self, BandColumn, MAX_AMOUNT},
};
use crate::{
    config::{Entry, Fault, Faults, Kind, OptionSpec, Options},
    text::{counted, excerpt, grouped},
    work::{Item, Precompile},
};

const MAX_BANDS: usize = 64;
const MAX_CODE_SIZES: usize = 256;
const MAX_INSTRUCTIONS: usize = 256;
/// Shares are written with few digits, so their sum may be a little above 1.
const MAX_SUM_OF_SHARES: f64 = 1.01;

impl Description {
    /// Reads options that were checked against [`Self::options`] and a `throughput`.
    ///
    /// # Errors
    /// Every option that cannot be played, with its line.
    pub fn read(options: &Options) -> Result<Self, Faults> {
        let mut reader = DescriptionReader { options, faults: Faults::default() };
        let traffic = reader.traffic();
        let world = reader.world();
        let setup_time = options.get(keys::SETUP_TIME);
        let fee_growth = options.get(keys::FEE_GROWTH);
        reader.faults.or(Self { world, traffic, setup_time, fee_growth })
    }

    /// The description that Reprise plays for `entry`, or `None` if it plays another scenario. Options that are no
    /// part of a description are not looked at.
    pub fn of_entry(entry: &Entry) -> Option<Result<Self, Faults>> {
        let entry = entry.clone().played(|_, _| true);
        if entry.scenario != SCENARIO {
            return None;
        }
        let mut specs = Self::options();
        specs.push(OptionSpec::new(keys::THROUGHPUT, Kind::Decimal, "0", ""));
        let mut given = entry.settings();
        given.retain(|key| specs.iter().any(|spec| spec.key == key));
        let mut faults = Faults::default();
        let options = Options::resolve(&specs, &given, &entry.place, &mut faults);
        Some(faults.or(options).and_then(|options| Self::read(&options)))
    }
}

/// Reads the options. It goes on after a fault, so that the user learns of all faults at once.
struct DescriptionReader<'a> {
    options: &'a Options,
    faults: Faults,
}

impl DescriptionReader<'_> {
    fn text(&self, key: &str) -> String {
        self.options.find(key).unwrap_or_default()
    }

    fn fault(&self, key: &str, cause: &str) -> Fault {
        self.options.fault(key, format!("`{key}` {cause}"))
    }

    fn require(&mut self, holds: bool, key: &str, cause: &str) {
        if !holds {
            self.faults.push(self.fault(key, cause));
        }
    }

    /// Parses the option `key`, or records a fault. The error of `parse` is the rest of a sentence about the option.
    fn parsed<T>(&mut self, key: &str, parse: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        let outcome = parse(&self.text(key)).map_err(|cause| self.fault(key, &cause));
        self.faults.keep(outcome)
    }

    fn traffic(&mut self) -> Traffic {
        let mut traffic = Traffic::new(self.bands(), self.options.get(keys::THROUGHPUT));
        self.add_precompiles(&mut traffic);
        traffic.fails = self.options.get(keys::FAILS);
        traffic.legacy_share = self.options.get(keys::LEGACY_SHARE);
        traffic.access_list_share = self.options.get(keys::ACCESS_LIST_SHARE);
        traffic.slots_per_block = self.options.get(keys::SLOTS_PER_BLOCK);

        let older_envelopes = traffic.legacy_share + traffic.access_list_share;
        self.require(
            older_envelopes < MAX_SUM_OF_SHARES,
            keys::LEGACY_SHARE,
            "and `access_list_share` add up to more than 1",
        );
        let has_transfers = traffic.bands.iter().any(|band| band.form == TxForm::Transfer);
        self.require(!(traffic.fails && has_transfers), keys::FAILS, "needs code to run: make `kind` call");
        self.require(traffic.slots_per_block > 0.0, keys::SLOTS_PER_BLOCK, "must be above 0");
        let creates_with_authorizations =
            traffic.bands.iter().any(|band| band.form == TxForm::Deploy && band.authorizations > 0.0);
        let cause = "cannot be part of a deployment (EIP-7702): make `kind` call";
        self.require(!creates_with_authorizations, BandColumn::Authorizations.key(), cause);
        traffic
    }

    fn bands(&mut self) -> Vec<Band> {
        let Some(shares) = self.parsed(keys::SHARES, shares) else { return vec![Band::default()] };
        let mut bands: Vec<_> = shares.into_iter().map(|share| Band { share, ..Band::default() }).collect();
        let count = bands.len();
        for column in BandColumn::all() {
            let values = self
                .parsed(column.key(), |text| for_each_band(text, count, |word| number(word, column.max())));
            for (band, value) in bands.iter_mut().zip(values.unwrap_or_default()) {
                *column.field(band) = value;
            }
        }
        let forms = self.parsed(keys::KIND, |text| for_each_band(text, count, form));
        for (band, form) in bands.iter_mut().zip(forms.unwrap_or_default()) {
            band.form = form;
        }
        for band in &mut bands {
            self.complete(band);
        }
        bands
    }

    /// Works out what the options leave unsaid.
    fn complete(&self, band: &mut Band) {
        band.zero_bytes = band.zero_bytes.min(band.calldata_bytes);
        // A call without calldata is a payment. The exception is a user who asks for work and gives neither `kind` nor
        // `calldata`. Such calls get as much calldata as their work needs.
        let is_calldata_open = !self.options.is_given(keys::KIND) && !self.options.is_given(keys::CALLDATA);
        let has_work = Item::played().iter().any(|item| band.work[*item] > 0.0)
            || self.options.is_given(keys::PRECOMPILES);
        if band.form == TxForm::Call && band.calldata_bytes < 1.0 && !(is_calldata_open && has_work) {
            band.form = TxForm::Payment;
        }
        if band.form != TxForm::Transfer && !self.options.is_given(Item::SlotCriticalGas.name()) {
            band.work[Item::SlotCriticalGas] = band.work[Item::CriticalGas];
        }
    }

    fn add_precompiles(&mut self, traffic: &mut Traffic) {
        let count = traffic.bands.len();
        let listed = self.parsed(keys::PRECOMPILES, |text| {
            parts(text, 2 * Precompile::all().len())?
                .into_iter()
                .map(|part| precompile(part, count))
                .collect()
        });
        let listed: Vec<_> = listed.unwrap_or_default();
        for (used, calls) in listed {
            traffic.precompiles.push(used);
            for (band, calls) in traffic.bands.iter_mut().zip(calls) {
                band.precompile_calls.push(calls);
            }
        }
    }

    fn world(&mut self) -> WorldSpec {
        let mut count = |key: &str, max: u64| {
            let count = self.options.get::<u64>(key);
            self.require(count <= max, key, &format!("may be {} at most", grouped(max)));
            count.min(max)
        };
        let mut size = WorldSize::new(
            count(keys::CONTRACTS, WorldSize::MAX_CONTRACTS),
            count(keys::HOT_CONTRACTS, WorldSize::MAX_HOT_CONTRACTS),
            count(keys::SLOTS, WorldSize::MAX_ITEMS),
            count(keys::ACCOUNTS, WorldSize::MAX_ITEMS),
        );
        size.clones = count(keys::CLONES, WorldSize::MAX_CONTRACTS);
        size.code_divisor = self.options.get(keys::CODE_DIVISOR);
        let is_divisor =
            size.code_divisor.is_power_of_two() && size.code_divisor <= WorldSize::MAX_CODE_DIVISOR;
        self.require(is_divisor, keys::CODE_DIVISOR, "must be 1, 2, 4, 8, 16 or 32");

        let mut world = WorldSpec::typical(size);
        world.seed = self.options.get(keys::SEED);
        if let Some(sizes) = self.parsed(keys::CODE_SIZES, code_sizes).filter(|sizes| !sizes.is_empty()) {
            world.code_sizes = sizes;
        }
        if let Some(mix) = self.parsed(keys::INSTRUCTIONS, instructions).filter(|mix| !mix.is_empty()) {
            world.instructions = mix;
        }
        world
    }
}

fn number(word: &str, max: f64) -> Result<f64, String> {
    let number = word.parse().ok().filter(|number| (0.0..=max).contains(number));
    number.ok_or_else(|| {
        format!("has `{}`, which is no number from 0 to {}", excerpt(word, 24), grouped(max as u64))
    })
}

fn form(word: &str) -> Result<TxForm, String> {
    let known = keys::FORMS.iter().find(|(_, name)| *name == word);
    known.map(|(form, _)| *form).ok_or_else(|| "must be call, payment, transfer or deploy".to_owned())
}

/// Reads the bands' weights, and returns them as shares that add up to 1.
fn shares(text: &str) -> Result<Vec<f64>, String> {
    let words = text.split_whitespace().take(MAX_BANDS + 1);
    let weights: Vec<f64> = words.map(|word| number(word, MAX_AMOUNT)).collect::<Result<_, _>>()?;
    let total: f64 = weights.iter().sum();
    if !(1..=MAX_BANDS).contains(&weights.len()) {
        return Err(format!("must have 1 to {MAX_BANDS} numbers"));
    }
    if total == 0.0 {
        return Err("must not all be 0".into());
    }
    Ok(weights.into_iter().map(|weight| weight / total).collect())
}

/// A value for each of `bands`. One value stands for all, and none for the default.
fn for_each_band<T: Copy + Default>(
    text: &str,
    bands: usize,
    parse: impl Fn(&str) -> Result<T, String>,
) -> Result<Vec<T>, String> {
    let values: Vec<T> = text.split_whitespace().take(MAX_BANDS + 1).map(parse).collect::<Result<_, _>>()?;
    match values.len() {
        ..=1 => Ok(vec![values.first().copied().unwrap_or_default(); bands]),
        count if count == bands => Ok(values),
        count => Err(format!("has {}, and `shares` has {bands}", counted(count as u64, "value"))),
    }
}

/// Splits `text` at its commas into at most `max` parts.
fn parts(text: &str, max: usize) -> Result<Vec<&str>, String> {
    let parts: Vec<_> =
        text.split(',').map(str::trim).filter(|part| !part.is_empty()).take(max + 1).collect();
    if parts.len() > max { Err(format!("may have {max} parts at most")) } else { Ok(parts) }
}

/// A precompile, and the calls to it in each of `bands`.
fn precompile(text: &str, bands: usize) -> Result<(PrecompileUse, Vec<f64>), String> {
    let unreadable = || format!("has `{}`, which is not like `ecrecover 128 x 0.5`", excerpt(text, 40));
    let (head, calls) = text.split_once(" x ").ok_or_else(unreadable)?;
    let (name, bytes) = head.trim().split_once(' ').ok_or_else(unreadable)?;
    let precompile = *Precompile::all().iter().find(|known| known.name() == name).ok_or_else(|| {
        let names: Vec<_> = Precompile::all().iter().map(|known| known.name()).collect();
        format!("has `{}`, which is none of {}", excerpt(name, 24), names.join(", "))
    })?;
    let bytes: usize = bytes.trim().parse().map_err(|_| unreadable())?;
    let used = PrecompileUse { precompile, input_bytes: bytes.min(PrecompileUse::MAX_INPUT) };
    Ok((used, for_each_band(calls, bands, |word| number(word, MAX_AMOUNT))?))
}

fn code_sizes(text: &str) -> Result<Vec<u64>, String> {
    let size = |word| number(word, WorldSize::MAX_CODE_SIZE as f64).map(|size| size as u64);
    let sizes: Vec<_> =
        text.split_whitespace().take(MAX_CODE_SIZES + 1).map(size).collect::<Result<_, _>>()?;
    if sizes.len() > MAX_CODE_SIZES {
        Err(format!("may have {MAX_CODE_SIZES} sizes at most"))
    } else {
        Ok(sizes)
    }
}

fn instructions(text: &str) -> Result<InstructionMix, String> {
    let mut mix = InstructionMix::new();
    for part in parts(text, MAX_INSTRUCTIONS)? {
        let unreadable = || format!("has `{}`, which is not like `PUSH1 7`", excerpt(part, 40));
        let (name, weight) = part.split_once(char::is_whitespace).ok_or_else(unreadable)?;
        let weight: u32 = weight.trim().parse().map_err(|_| unreadable())?;
        if mix.insert(name.to_uppercase(), weight.into()).is_some() {
            return Err(format!("has `{}` twice", excerpt(name, 24)));
        }
    }
    Ok(mix)
}
