//! The contracts of the name service, and the calls to them, which have the signatures of ENS.

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_sol_types::{SolCall, SolValue, sol};
use reprise_engine::{Error, Tx};

use crate::{
    parts::artifact,
    protocols::kit::{Site, call, with_gas},
};

const SERVICE: &str = include_str!("../../../contracts/NameService.hex");
/// Gas limits with room for Amsterdam's prices: for what creates up to two slots, up to five, and more.
const SMALL: u64 = 350_000;
const MEDIUM: u64 = 800_000;
const LARGE: u64 = 1_800_000;
pub(super) const MOST_GAS: u64 = LARGE;
const YEAR: u64 = 365 * 86_400;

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
    function register(Registration wish);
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

/// Seconds, and the wei that is paid for them.
#[derive(Clone, Copy, Default)]
struct Term(U256, U256);

pub(super) struct Service {
    pub(super) site: Site,
    address: Address,
    registry: Address,
    registrar: Address,
    wrapper: Address,
    resolver: Address,
    own_names: Address,
    controller: Address,
    /// Of a registration, and of a renewal.
    terms: [Term; 2],
}

fn node(label: &str) -> B256 {
    let child = |parent: B256, label: &str| keccak256([parent, keccak256(label)].concat());
    child(child(B256::ZERO, "eth"), label)
}

impl Service {
    /// `ages` are the least and the most of a commitment, and `durations` those of a registration and a renewal.
    pub(super) async fn set_up(
        site: Site,
        seed: &str,
        ages: (u64, u64),
        durations: [u64; 2],
    ) -> Result<Self, Error> {
        let service = site.contract(keccak256(seed), artifact(SERVICE)?, ages);
        site.deploy([&service]).await?;
        let [registry, registrar, wrapper, resolver, own_names, controller] =
            site.view(service.address, partsCall {}).await?;
        let mut terms = [Term::default(); 2];
        for (term, duration) in terms.iter_mut().zip(durations.map(U256::from)) {
            let rent = site
                .view(controller, rentPriceCall { label: "five or more letters".into(), duration })
                .await?;
            *term = Term(duration, rent * U256::from(105) / U256::from(100));
        }
        Ok(Self {
            site,
            address: service.address,
            registry,
            registrar,
            wrapper,
            resolver,
            own_names,
            controller,
            terms,
        })
    }

    /// Whether each of the wallets has let the wrapper take its names.
    pub(super) async fn approvals(&self) -> Result<Vec<bool>, Error> {
        let owners = self.site.context.wallets().iter().map(|wallet| wallet.address());
        self.site
            .views(
                owners
                    .map(|owner| (self.registrar, isApprovedForAllCall { owner, operator: self.wrapper }))
                    .collect(),
            )
            .await
    }

    pub(super) async fn are_named(&self, accounts: Vec<Address>) -> Result<Vec<bool>, Error> {
        self.site
            .views(accounts.into_iter().map(|account| (self.address, isNamedCall { account })).collect())
            .await
    }

    fn tx(&self, to: Address, asked: impl SolCall, gas: u64) -> Tx {
        with_gas(call(to, asked), gas.min(self.site.context.max_gas()))
    }

    fn wish(&self, label: &str, owner: Address, is_first: bool) -> Registration {
        Registration {
            label: label.into(),
            owner,
            duration: self.terms[0].0,
            secret: keccak256((owner, label.to_owned()).abi_encode()),
            resolver: self.resolver,
            records: vec![setAddrCall { node: node(label), account: owner }.abi_encode().into()],
            reverseRecord: if is_first { 2 } else { 0 },
            referrer: B256::ZERO,
        }
    }

    pub(super) fn commit(&self, label: &str, owner: Address, is_first: bool) -> Tx {
        self.tx(
            self.controller,
            commitCall { commitment: keccak256(self.wish(label, owner, is_first).abi_encode()) },
            SMALL,
        )
    }

    pub(super) fn register(&self, label: &str, owner: Address, is_first: bool) -> Tx {
        self.tx(self.controller, register_0Call { wish: self.wish(label, owner, is_first) }, LARGE)
            .with_value(self.terms[0].1)
    }

    pub(super) fn renew(&self, label: &str) -> Tx {
        let Term(duration, rent) = self.terms[1];
        self.tx(self.controller, renewCall { label: label.into(), duration, referrer: B256::ZERO }, SMALL)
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
            MEDIUM,
        )
    }

    pub(super) fn transfer(&self, label: &str, from: Address, to: Address) -> Tx {
        self.tx(self.registrar, transferFromCall { from, to, id: keccak256(label).into() }, SMALL)
    }

    pub(super) fn reclaim(&self, label: &str, owner: Address) -> Tx {
        self.tx(self.registrar, reclaimCall { id: keccak256(label).into(), owner }, SMALL)
    }

    pub(super) fn abandon(&self, label: &str) -> Tx {
        self.tx(self.registry, setOwnerCall { node: node(label), owner: Address::ZERO }, SMALL)
    }

    pub(super) fn set_name(&self, label: &str) -> Tx {
        self.tx(self.own_names, setNameCall { name: format!("{label}.eth") }, MEDIUM)
    }

    pub(super) fn approve(&self) -> Tx {
        self.tx(self.registrar, setApprovalForAllCall { operator: self.wrapper, approved: true }, SMALL)
    }

    pub(super) fn wrap(&self, label: &str, owner: Address) -> Tx {
        self.tx(
            self.wrapper,
            wrapETH2LDCall { label: label.into(), owner, fuses: 0, resolver: self.resolver },
            MEDIUM,
        )
    }

    pub(super) fn unwrap(&self, label: &str, owner: Address) -> Tx {
        self.tx(self.wrapper, unwrapETH2LDCall { label: keccak256(label), holder: owner, owner }, MEDIUM)
    }

    pub(super) fn churn(&self, label: String, owner: Address, seconds: u64) -> Tx {
        self.tx(self.address, register_1Call { label, owner, duration: U256::from(seconds) }, MEDIUM)
    }

    pub(super) fn naming(&self, label: String, owner: Address) -> Tx {
        self.tx(self.address, registerNamedCall { label, owner, duration: U256::from(YEAR) }, LARGE)
    }
}
