//! The options of `worldtx`: the traffic of one entry, band by band, and the world that it needs.

use alloy_primitives::U256;
use reprise_engine::{
    Descriptor,
    config::{Fault, Faults, Kind, OptionSpec, Options},
};
use reprise_shared::{
    text::{counted, excerpt, grouped},
    work::{Item, Precompile, Work, World},
};

use super::{build::Wish, precompiles::MAX_INPUT};

const MAX_BANDS: usize = 64;
const MAX_GAS: f64 = (1 << 24) as f64;
/// Pools take transactions of up to 128 KiB.
pub(super) const MAX_CALLDATA: f64 = 120_000.0;
const MAX_LOGS: f64 = 10_000.0;
const MAX_LOG_BYTES: f64 = 100_000.0;
const MAX_AMOUNT: f64 = 1e9;
const LOGS: [&str; 4] = ["erc20_logs", "erc721_logs", "erc1155_logs", "other_logs"];

pub(super) fn declared(descriptor: Descriptor) -> Descriptor {
    use Kind::{Bool, Decimal, Integer, Text};
    let option = OptionSpec::new;
    let weights = [
        option("kind", Text, "call", "`call`, `transfer` or `deploy`"),
        option("fails", Bool, "false", "Revert at the end"),
        option("legacy_share", Decimal, "0", "The share that are of type 0"),
        option("access_list_share", Decimal, "0", "The share that are of type 1"),
        option("shares", Text, "1", "The share of each gas band. The options below it have a mean for each"),
        option("gas", Text, "100000", "Gas used"),
        option("calldata", Text, "", "Bytes of calldata or init code"),
        option("calldata_zeros", Text, "", "The zero bytes among them"),
        option(LOGS[0], Text, "", "ERC-20 logs"),
        option(LOGS[1], Text, "", "ERC-721 logs"),
        option(LOGS[2], Text, "", "ERC-1155 logs"),
        option(LOGS[3], Text, "", "Other logs"),
        option("log_bytes", Text, "", "The data of each of those"),
    ];
    let work = Item::played().iter().map(|item| option(item.name(), Text, "", item.meaning()));
    let rest = [
        option(
            "precompiles",
            Text,
            "",
            "Name, input bytes and calls, such as `ecrecover 128 x 0.5, sha256 64 x 2`",
        ),
        option("world_contracts", Integer, "20", "The world's contracts"),
        option("world_hot_contracts", Integer, "2", "Those of them that every block calls"),
        option("world_slots", Integer, "200", "The deep storage of those, in all"),
        option("world_accounts", Integer, "100", "Its accounts that hold only ETH"),
        option("world_code_divisor", Integer, "1", "How many times smaller than mainnet's its codes are"),
        option(
            "world_time",
            Decimal,
            "1",
            "Times 22 full blocks that laying it down may take, or else it shrinks",
        ),
        option("slots_per_block", Decimal, "1", "How many slots' transactions share a block"),
        option("fee_growth", Decimal, "1", "How many times the load will raise the base fee"),
    ];
    weights.into_iter().chain(work).chain(rest).fold(descriptor, Descriptor::option)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Transfer,
    Call,
    Deploy,
}

/// The mean transaction of one gas band.
#[derive(Clone, Debug, Default)]
pub(super) struct Band {
    /// Of one.
    pub(super) share: f64,
    pub(super) gas: f64,
    pub(super) bytes: f64,
    pub(super) zeros: f64,
    /// In the order of [`LOGS`].
    pub(super) logs: [f64; 4],
    pub(super) log_bytes: f64,
    pub(super) work: Work,
    /// The calls to each of [`Traffic::precompiles`].
    pub(super) precompiles: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Traffic {
    pub(super) form: Form,
    pub(super) fails: bool,
    /// The shares of types 0 and 1.
    pub(super) envelopes: [f64; 2],
    /// Never empty.
    pub(super) bands: Vec<Band>,
    /// Each with the bytes of its input.
    pub(super) precompiles: Vec<(Precompile, usize)>,
    pub(super) per_block: f64,
    pub(super) slots_per_block: f64,
}

/// A number for each of `bands`, or as many as there are. One number stands for all, and none for 0.
fn numbers(text: &str, bands: Option<usize>, most: f64) -> Result<Vec<f64>, String> {
    let number = |word: &str| {
        let number = word.parse().ok().filter(|number| (0.0..=most).contains(number));
        number.ok_or_else(|| {
            format!("has `{}`, which is no number from 0 to {}", excerpt(word, 24), grouped(most as u64))
        })
    };
    let numbers: Vec<f64> =
        text.split_whitespace().take(MAX_BANDS + 1).map(number).collect::<Result<_, _>>()?;
    match (bands, numbers.len()) {
        (None, 1..=MAX_BANDS) => Ok(numbers),
        (None, _) => Err(format!("must have 1 to {MAX_BANDS} numbers")),
        (Some(bands), ..=1) => Ok(vec![numbers.first().copied().unwrap_or(0.0); bands]),
        (Some(bands), count) if count == bands => Ok(numbers),
        (Some(bands), count) => {
            Err(format!("has {}, and `shares` has {bands}", counted(count as u64, "number")))
        }
    }
}

fn precompile(text: &str, bands: usize) -> Result<((Precompile, usize), Vec<f64>), String> {
    let unreadable = || format!("has `{}`, which is not like `ecrecover 128 x 0.5`", excerpt(text, 40));
    let (head, calls) = text.split_once(" x ").ok_or_else(unreadable)?;
    let (name, bytes) = head.trim().split_once(' ').ok_or_else(unreadable)?;
    let kind = Precompile::all().iter().find(|kind| kind.name() == name).ok_or_else(|| {
        let names: Vec<_> = Precompile::all().iter().map(|kind| kind.name()).collect();
        format!("has `{}`, which is none of {}", excerpt(name, 24), names.join(", "))
    })?;
    let bytes: usize = bytes.trim().parse().map_err(|_| unreadable())?;
    Ok(((*kind, bytes.min(MAX_INPUT)), numbers(calls, Some(bands), MAX_AMOUNT)?))
}

impl Traffic {
    pub(super) fn read(options: &Options) -> Result<Self, Faults> {
        let fault = |key: &str, cause: String| options.fault(key, format!("`{key}` {cause}"));
        let text = |key: &str| options.find::<String>(key).unwrap_or_default();
        let shares = numbers(&text("shares"), None, MAX_AMOUNT).map_err(|cause| fault("shares", cause))?;
        let (all, mut faults) = (shares.iter().sum::<f64>(), Faults::default());
        let mut bands: Vec<_> =
            shares.iter().map(|share| Band { share: share / all, ..Band::default() }).collect();
        let mut fill = |key: &str, most: f64, set: &dyn Fn(&mut Band, f64)| {
            let values =
                faults.keep(numbers(&text(key), Some(shares.len()), most).map_err(|cause| fault(key, cause)));
            bands.iter_mut().zip(values.unwrap_or_default()).for_each(|(band, value)| set(band, value));
        };
        fill("gas", MAX_GAS, &|band, gas| band.gas = gas);
        fill("calldata", MAX_CALLDATA, &|band, bytes| band.bytes = bytes);
        fill("calldata_zeros", MAX_CALLDATA, &|band, zeros| band.zeros = zeros.min(band.bytes));
        fill("log_bytes", MAX_LOG_BYTES, &|band, bytes| band.log_bytes = bytes);
        (0..LOGS.len()).for_each(|i| fill(LOGS[i], MAX_LOGS, &|band, logs| band.logs[i] = logs));
        Item::played()
            .iter()
            .for_each(|item| fill(item.name(), MAX_AMOUNT, &|band, amount| band.work[*item] = amount));

        let (mut precompiles, listed) = (Vec::new(), text("precompiles"));
        for part in listed.split(',').filter(|part| !part.trim().is_empty()).take(Precompile::all().len()) {
            let read = precompile(part, bands.len()).map_err(|cause| fault("precompiles", cause));
            let Some((kind, calls)) = faults.keep(read) else { continue };
            precompiles.push(kind);
            bands.iter_mut().zip(calls).for_each(|(band, calls)| band.precompiles.push(calls));
        }
        let form = match text("kind").as_str() {
            "transfer" => Form::Transfer,
            "deploy" => Form::Deploy,
            other => {
                faults.0.extend(
                    (other != "call").then(|| fault("kind", "must be call, transfer or deploy".into())),
                );
                Form::Call
            }
        };
        let (envelopes, fails) = (
            ["legacy_share", "access_list_share"].map(|key| options.get::<f64>(key)),
            options.get::<bool>("fails"),
        );
        let slots_per_block: f64 = options.get("slots_per_block");
        let checks = [
            (all > 0.0, "shares", "must not all be 0"),
            (
                envelopes[0] + envelopes[1] < 1.01,
                "legacy_share",
                "and `access_list_share` add up to more than 1",
            ),
            (!fails || form != Form::Transfer, "fails", "needs code to run: make `kind` call"),
            (slots_per_block > 0.0, "slots_per_block", "must be above 0"),
        ];
        faults.0.extend(
            checks.into_iter().filter(|(holds, ..)| !holds).map(|(_, key, cause)| fault(key, cause.into())),
        );
        let per_block = options.get::<f64>("throughput").max(f64::MIN_POSITIVE) * slots_per_block;
        faults.or(Self { form, fails, envelopes, bands, precompiles, per_block, slots_per_block })
    }
}

pub(super) fn wish(options: &Options) -> Result<Wish, Fault> {
    let limits = [
        ("world_contracts", World::MAX_CONTRACTS),
        ("world_hot_contracts", World::MAX_CONTRACTS),
        ("world_slots", World::MAX_ITEMS),
        ("world_accounts", World::MAX_ITEMS),
    ];
    if let Some((key, most)) = limits.into_iter().find(|(key, most)| options.get::<u64>(key) > *most) {
        return Err(options.fault(key, format!("`{key}` may be {} at most", grouped(most))));
    }
    let [contracts, hot, slots, accounts] = limits.map(|(key, _)| options.get(key));
    let mut world = World::new(contracts, hot, slots, accounts);
    world.code_divisor = options.get("world_code_divisor");
    if !world.code_divisor.is_power_of_two() || world.code_divisor > World::MAX_CODE_DIVISOR {
        return Err(options.fault("world_code_divisor", "`world_code_divisor` must be 1, 2, 4, 8, 16 or 32"));
    }
    // Without a cap, the fee follows the chain wherever it is.
    let cap = ["base_fee_wei", "base_fee"]
        .into_iter()
        .find_map(|key| options.find::<U256>(key).filter(|cap| !cap.is_zero()));
    let start_fee = cap.map_or(f64::MAX, f64::from) / (2.0 * options.get::<f64>("fee_growth").max(1.0));
    Ok(Wish {
        world,
        blocks: World::BLOCKS as f64 * options.get::<f64>("world_time"),
        start_fee: start_fee as u128,
    })
}
