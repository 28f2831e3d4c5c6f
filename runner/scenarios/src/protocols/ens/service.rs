//! The contracts of the name service, and the calls to them, which have the signatures of ENS.

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_sol_types::{SolCall, SolValue, sol};
use reprise_engine::{Error, Tx};

use crate::{
    common::artifact,
    protocols::support::{ProtocolChain, call, with_gas},
};

const SERVICE: &str = include_str!("../../../contracts/NameService.hex");
/// Gas limits for calls that create up to two storage slots, up to five, and more. They allow for Amsterdam's prices.
const SMALL_GAS: u64 = 350_000;
const MEDIUM_GAS: u64 = 800_000;
const LARGE_GAS: u64 = 1_800_000;
pub(super) const MOST_GAS: u64 = LARGE_GAS;
const YEAR: u64 = 365 * 86_400;
/// The rent that is sent, in percent of the quoted price.
const RENT_PERCENT: u64 = 105;
/// The value of `reverseRecord` that also makes the name its owner's primary name.
const SET_REVERSE_RECORD: u8 = 2;

sol! {
    struct Registration {
        string label;
        address owner;
        uint256 duration;
        bytes32 secret;
        address resolver;
        bytes[] records;
        uint8 reverseRecord;
        bytes32 referrer;
    }
    function parts() returns (address[6]);
    function rentPrice(string label, uint256 duration) returns (uint256);
    function commit(bytes32 commitment);
    function register(Registration request);
    function register(string label, address owner, uint256 duration);
    function registerNamed(string label, address owner, uint256 duration);
    function isNamed(address account) returns (bool);
    function renew(string label, uint256 duration, bytes32 referrer);
    function setAddr(bytes32 node, address account);
    function setText(bytes32 node, string key, string value);
    function multicallWithNodeCheck(bytes32 node, bytes[] calls);
    function transferFrom(address from, address to, uint256 id);
    function reclaim(uint256 id, address owner);
    function setOwner(bytes32 node, address owner);
    function setName(string name);
    function isApprovedForAll(address owner, address operator) returns (bool);
    function setApprovalForAll(address operator, bool approved);
    function wrapETH2LD(string label, address owner, uint16 fuses, address resolver);
    function unwrapETH2LD(bytes32 label, address holder, address owner);
}

/// The options that the contracts and their prices depend on.
pub(super) struct ServiceSettings {
    pub(super) seed: String,
    pub(super) min_commitment_age: u64,
    pub(super) max_commitment_age: u64,
    pub(super) registration_seconds: u64,
    pub(super) renewal_seconds: u64,
}

/// A period of registration, and the wei that is paid for it.
#[derive(Clone, Copy)]
struct Term {
    duration: U256,
    rent: U256,
}

impl Term {
    async fn quote(chain: &ProtocolChain, controller: Address, seconds: u64) -> Result<Self, Error> {
        let duration = U256::from(seconds);
        let price =
            chain.view(controller, rentPriceCall { label: "five or more letters".into(), duration }).await?;
        Ok(Self { duration, rent: price * U256::from(RENT_PERCENT) / U256::from(100) })
    }
}

pub(super) struct Service {
    pub(super) chain: ProtocolChain,
    address: Address,
    registry: Address,
    registrar: Address,
    wrapper: Address,
    resolver: Address,
    reverse_registrar: Address,
    controller: Address,
    registration: Term,
    renewal: Term,
}

/// The namehash of `label.eth`.
fn node(label: &str) -> B256 {
    let child = |parent: B256, label: &str| keccak256([parent, keccak256(label)].concat());
    child(child(B256::ZERO, "eth"), label)
}

impl Service {
    pub(super) async fn set_up(chain: ProtocolChain, settings: &ServiceSettings) -> Result<Self, Error> {
        let arguments = (settings.min_commitment_age, settings.max_commitment_age);
        let service = chain.contract(keccak256(&settings.seed), artifact(SERVICE)?, arguments);
        chain.deploy([&service]).await?;
        let [registry, registrar, wrapper, resolver, reverse_registrar, controller] =
            chain.view(service.address, partsCall {}).await?;
        let registration = Term::quote(&chain, controller, settings.registration_seconds).await?;
        let renewal = Term::quote(&chain, controller, settings.renewal_seconds).await?;
        Ok(Self {
            chain,
            address: service.address,
            registry,
            registrar,
            wrapper,
            resolver,
            reverse_registrar,
            controller,
            registration,
            renewal,
        })
    }

    /// Whether each wallet has allowed the wrapper contract to take its names.
    pub(super) async fn approvals(&self) -> Result<Vec<bool>, Error> {
        let owners = self.chain.context.wallets().iter().map(|wallet| wallet.address());
        let calls =
            owners.map(|owner| (self.registrar, isApprovedForAllCall { owner, operator: self.wrapper }));
        self.chain.views(calls.collect()).await
    }

    pub(super) async fn are_named(&self, accounts: Vec<Address>) -> Result<Vec<bool>, Error> {
        self.chain
            .views(accounts.into_iter().map(|account| (self.address, isNamedCall { account })).collect())
            .await
    }

    fn tx(&self, to: Address, function_call: impl SolCall, gas: u64) -> Tx {
        with_gas(call(to, function_call), gas.min(self.chain.context.max_gas()))
    }

    fn registration_request(&self, label: &str, owner: Address, is_first: bool) -> Registration {
        Registration {
            label: label.into(),
            owner,
            duration: self.registration.duration,
            secret: keccak256((owner, label.to_owned()).abi_encode()),
            resolver: self.resolver,
            records: vec![setAddrCall { node: node(label), account: owner }.abi_encode().into()],
            reverseRecord: if is_first { SET_REVERSE_RECORD } else { 0 },
            referrer: B256::ZERO,
        }
    }

    pub(super) fn commit(&self, label: &str, owner: Address, is_first: bool) -> Tx {
        let commitment = keccak256(self.registration_request(label, owner, is_first).abi_encode());
        self.tx(self.controller, commitCall { commitment }, SMALL_GAS)
    }

    pub(super) fn register(&self, label: &str, owner: Address, is_first: bool) -> Tx {
        let request = self.registration_request(label, owner, is_first);
        self.tx(self.controller, register_0Call { request }, LARGE_GAS).with_value(self.registration.rent)
    }

    pub(super) fn renew(&self, label: &str) -> Tx {
        let Term { duration, rent } = self.renewal;
        self.tx(self.controller, renewCall { label: label.into(), duration, referrer: B256::ZERO }, SMALL_GAS)
            .with_value(rent)
    }

    pub(super) fn update(&self, label: &str, account: Address, key: &str, value: String) -> Tx {
        let node = node(label);
        let calls = [
            setAddrCall { node, account }.abi_encode(),
            setTextCall { node, key: key.into(), value }.abi_encode(),
        ];
        self.tx(
            self.resolver,
            multicallWithNodeCheckCall { node, calls: calls.map(Bytes::from).into() },
            MEDIUM_GAS,
        )
    }

    pub(super) fn transfer(&self, label: &str, from: Address, to: Address) -> Tx {
        self.tx(self.registrar, transferFromCall { from, to, id: keccak256(label).into() }, SMALL_GAS)
    }

    pub(super) fn reclaim(&self, label: &str, owner: Address) -> Tx {
        self.tx(self.registrar, reclaimCall { id: keccak256(label).into(), owner }, SMALL_GAS)
    }

    pub(super) fn abandon(&self, label: &str) -> Tx {
        self.tx(self.registry, setOwnerCall { node: node(label), owner: Address::ZERO }, SMALL_GAS)
    }

    pub(super) fn set_name(&self, label: &str) -> Tx {
        self.tx(self.reverse_registrar, setNameCall { name: format!("{label}.eth") }, MEDIUM_GAS)
    }

    pub(super) fn approve(&self) -> Tx {
        self.tx(self.registrar, setApprovalForAllCall { operator: self.wrapper, approved: true }, SMALL_GAS)
    }

    pub(super) fn wrap(&self, label: &str, owner: Address) -> Tx {
        self.tx(
            self.wrapper,
            wrapETH2LDCall { label: label.into(), owner, fuses: 0, resolver: self.resolver },
            MEDIUM_GAS,
        )
    }

    pub(super) fn unwrap(&self, label: &str, owner: Address) -> Tx {
        self.tx(self.wrapper, unwrapETH2LDCall { label: keccak256(label), holder: owner, owner }, MEDIUM_GAS)
    }

    pub(super) fn churn(&self, label: String, owner: Address, seconds: u64) -> Tx {
        self.tx(self.address, register_1Call { label, owner, duration: U256::from(seconds) }, MEDIUM_GAS)
    }

    pub(super) fn naming(&self, label: String, owner: Address) -> Tx {
        self.tx(self.address, registerNamedCall { label, owner, duration: U256::from(YEAR) }, LARGE_GAS)
    }
}
