//! A [`WorldSpec`] as JSON: in `recording.json`, and on a chain that was started with the world in its state.

use alloy_primitives::{Address, B256, keccak256};
use serde::{Deserialize, Serialize};

use super::{InstructionMix, StateLayout, WorldSize, WorldSpec};
use crate::{state::StateCounts, text::excerpt};

/// The address of a world's factory contract, if the world is in a chain's state from the start. No key and no
/// creation leads to this address.
pub const PRELOADED_FACTORY: Address = Address::repeat_byte(0x52);
/// The account whose code describes that world.
pub const PRELOADED_INDEX: Address = Address::repeat_byte(0x53);
/// The code of that account is this prefix, which is `STOP` and the version of the format, followed by JSON.
const INDEX_PREFIX: [u8; 2] = [0, 1];
/// A world that has this share of each count still serves, since counts are planned with a margin.
const MIN_SHARE_OF_WANTED: f64 = 0.9;

/// The JSON of a [`WorldSpec`], which is checked when it is read.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredWorld {
    contracts: u64,
    hot_contracts: u64,
    clones: u64,
    slots: u64,
    accounts: u64,
    code_divisor: u64,
    code_sizes: Vec<u64>,
    instructions: InstructionMix,
    seed: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    layout: Option<StateLayout>,
}

impl From<WorldSpec> for StoredWorld {
    fn from(spec: WorldSpec) -> Self {
        let WorldSpec { size, instructions, code_sizes, seed, layout } = spec;
        let WorldSize { contracts, hot_contracts, clones, slots, accounts, code_divisor } = size;
        Self {
            contracts,
            hot_contracts,
            clones,
            slots,
            accounts,
            code_divisor,
            code_sizes,
            instructions,
            seed,
            layout,
        }
    }
}

impl TryFrom<StoredWorld> for WorldSpec {
    type Error = &'static str;

    fn try_from(stored: StoredWorld) -> Result<Self, Self::Error> {
        let mut size = WorldSize::new(stored.contracts, stored.hot_contracts, stored.slots, stored.accounts);
        size.clones = stored.clones;
        size.code_divisor = stored.code_divisor;
        // `WorldSize::new` has changed any count that was out of range.
        let has_valid_counts = size.contracts == stored.contracts
            && size.hot_contracts == stored.hot_contracts
            && size.slots == stored.slots
            && size.accounts == stored.accounts
            && size.clones <= WorldSize::MAX_CONTRACTS
            && (1..=WorldSize::MAX_CODE_DIVISOR).contains(&size.code_divisor);
        if !has_valid_counts || stored.code_sizes.is_empty() {
            return Err("the world's counts are out of range");
        }
        if stored.instructions.values().any(|weight| *weight > u32::MAX.into()) {
            return Err("the world's mix of instructions is out of range");
        }
        if stored.layout.as_ref().is_some_and(|layout| !layout.is_valid_for(size)) {
            return Err("the sizes of the world's tries are out of range");
        }
        let StoredWorld { instructions, code_sizes, seed, layout, .. } = stored;
        Ok(Self { size, instructions, code_sizes, seed, layout })
    }
}

impl WorldSpec {
    /// The code of [`PRELOADED_INDEX`] on a chain that has this world.
    pub fn to_index_code(&self) -> Vec<u8> {
        let json = serde_json::to_vec(self).expect("its keys are strings");
        [&INDEX_PREFIX, &json[..]].concat()
    }

    /// Reads the code of [`PRELOADED_INDEX`]. `None` if there is none.
    ///
    /// # Errors
    /// If it is damaged, or from a later release.
    pub fn from_index_code(code: &[u8]) -> Result<Option<Self>, String> {
        if code.is_empty() {
            return Ok(None);
        }
        let unreadable = |cause: &str| {
            format!(
                "the chain's account {PRELOADED_INDEX} should describe a state that `reprise state` wrote, but {cause}. \
                 Write the state again with this release"
            )
        };
        let json = code.strip_prefix(&INDEX_PREFIX).ok_or_else(|| unreadable("it has another format"))?;
        let spec =
            serde_json::from_slice(json).map_err(|error| unreadable(&excerpt(&error.to_string(), 200)))?;
        Ok(Some(spec))
    }

    /// A hash of all that decides the contracts' code, apart from the seed.
    fn code_fingerprint(&self) -> B256 {
        keccak256(format!("{} {:?} {:?}", self.size.code_divisor, self.code_sizes, self.instructions))
    }
}

/// A world that a chain has had in its state from the start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Preloaded {
    /// Its accounts and slots.
    pub counts: StateCounts,
    size: WorldSize,
    seed: u64,
    code_fingerprint: B256,
    has_layout: bool,
}

impl Preloaded {
    /// The preloaded world of a chain whose [index](PRELOADED_INDEX) holds `spec`.
    pub fn of(spec: &WorldSpec) -> Self {
        Self {
            counts: spec.counts(),
            size: spec.size,
            seed: spec.seed,
            code_fingerprint: spec.code_fingerprint(),
            has_layout: spec.layout.is_some(),
        }
    }

    /// Whether traffic that was planned for `wanted` plays in this world instead.
    ///
    /// A state with a [`StateLayout`] was loaded in order to be played in, so it serves any traffic with the same seed.
    pub fn serves(&self, wanted: &WorldSpec) -> bool {
        let has_room = self.has_contracts_for(wanted)
            && has_enough(self.size.slots, wanted.size.slots)
            && has_enough(self.size.accounts, wanted.size.accounts);
        let has_same_code = || self.code_fingerprint == wanted.code_fingerprint();
        self.seed == wanted.seed && (self.has_layout || (has_room && has_same_code()))
    }

    fn has_contracts_for(&self, wanted: &WorldSpec) -> bool {
        has_enough(self.size.contracts, wanted.size.contracts)
            && has_enough(self.size.clones, wanted.size.clones)
    }

    /// A warning for the user, if this world has fewer contracts than `wanted`.
    pub fn shortage(&self, wanted: &WorldSpec) -> Option<String> {
        (!self.has_contracts_for(wanted)).then(|| {
            format!(
                "The chain's state was written for another load. It has {} contracts with a code of their own and {} \
                 clones, and this load needs {} and {}. So blocks load fewer than the source's do. Write the state with \
                 this load's --scale and --mix.",
                self.size.contracts, self.size.clones, wanted.size.contracts, wanted.size.clones,
            )
        })
    }
}

fn has_enough(count: u64, wanted: u64) -> bool {
    count as f64 >= MIN_SHARE_OF_WANTED * wanted as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spec(contracts: u64) -> WorldSpec {
        WorldSpec::typical(WorldSize::new(contracts, 2, 100, 50))
    }

    #[test]
    fn an_index_gives_its_world_back_and_a_damaged_one_says_so() {
        let code = spec(20).to_index_code();
        assert_eq!(WorldSpec::from_index_code(&code), Ok(Some(spec(20))));
        assert_eq!(WorldSpec::from_index_code(&[]), Ok(None));
        let text = String::from_utf8(code).unwrap();
        for (damaged, cause) in [
            (text.replace("\"hot_contracts\":2", "\"hot_contracts\":0"), "out of range"),
            (
                text.replace(
                    "\"seed\":0",
                    r#""seed":0,"layout":{"hot_tries":[],"tries":[8],"rare_contracts":0}"#,
                ),
                "tries",
            ),
            (text.replace('\u{1}', "\u{2}"), "another format"),
            (text[..40].to_owned(), "EOF"),
        ] {
            assert!(WorldSpec::from_index_code(damaged.as_bytes()).unwrap_err().contains(cause), "{damaged}");
        }
    }

    #[test]
    fn a_small_world_serves_only_what_it_has_room_for_and_a_large_state_serves_any_load() {
        let small = Preloaded::of(&spec(20));
        assert!(small.serves(&spec(21)) && !small.serves(&spec(40)));
        let layout = StateLayout { hot_tries: vec![500], tries: vec![8], rare_contracts: 0 };
        let large = Preloaded::of(&WorldSpec { layout: Some(layout), ..spec(20) });
        assert!(
            large.serves(&spec(40))
                && large.shortage(&spec(40)).is_some()
                && large.shortage(&spec(20)).is_none()
        );
        assert!(!large.serves(&WorldSpec { seed: 1, ..spec(20) }));
    }
}
