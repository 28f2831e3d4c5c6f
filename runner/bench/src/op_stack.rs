//! What an OP Stack block has in addition to an Ethereum block: deposits, fee parameters, and two predeploys.
//!
//! See <https://specs.optimism.io/protocol/deposits.html>.

use alloy_primitives::{Address, B256, Bytes, U256, address, keccak256};
use alloy_rlp::Encodable;

use crate::{Fork, wallets::GWEI};

/// The contract that the first deposit of every block calls. Nodes read the price of L1 data from its storage.
pub(crate) const L1_BLOCK: Address = address!("4200000000000000000000000000000000000015");
/// From Isthmus on, a header holds the root of this account's storage.
pub(crate) const MESSAGE_PASSER: Address = address!("4200000000000000000000000000000000000016");
const L1_INFO_SENDER: Address = address!("DeaDDEaDDeAdDeAdDEAdDEaddeAddEAdDEAd0001");
/// The sender of the deposit that funds the set-up.
const DEPOSITOR: Address = Address::repeat_byte(0xde);
const DEPOSIT_TYPE: u8 = 0x7e;
pub(crate) const DEPOSIT_GAS: u64 = 1_000_000;

/// The EIP-1559 parameters. The elasticity is Ethereum's, so the gas target is half the gas limit.
pub(crate) const FEE_DENOMINATOR: u32 = 250;
pub(crate) const FEE_ELASTICITY: u32 = 2;
/// The price of L1 data. It is not 0, so that a node charges every transaction for it.
const L1_BASE_FEE: u128 = GWEI;
const L1_BLOB_BASE_FEE: u128 = 1;
const BASE_FEE_SCALAR: u32 = 5_000;
const BLOB_BASE_FEE_SCALAR: u32 = 1_000_000;
/// The lowest possible value, so that Jovian's data limit is never reached before the gas limit.
const DATA_FOOTPRINT_SCALAR: u16 = 1;

/// `eip1559Params` of the payload attributes.
pub(crate) fn fee_parameters() -> Bytes {
    [FEE_DENOMINATOR.to_be_bytes(), FEE_ELASTICITY.to_be_bytes()].concat().into()
}

/// A header's `extraData`: a version, the fee parameters, and from Jovian on the minimum base fee.
pub(crate) fn extra_data(fork: Fork) -> Bytes {
    match fork {
        Fork::Jovian => [&[1][..], &fee_parameters(), &0_u64.to_be_bytes()].concat().into(),
        _ => [&[0][..], &fee_parameters()].concat().into(),
    }
}

/// Returns the storage of [`L1_BLOCK`] that matches [`l1_info_deposit`].
pub(crate) fn l1_block_storage() -> [(B256, U256); 3] {
    const BASE_FEE_SLOT: B256 = B256::with_last_byte(1);
    const SCALARS_SLOT: B256 = B256::with_last_byte(3);
    const BLOB_BASE_FEE_SLOT: B256 = B256::with_last_byte(7);
    let scalars = U256::from(BASE_FEE_SCALAR) << 96 | U256::from(BLOB_BASE_FEE_SCALAR) << 64;
    [
        (BASE_FEE_SLOT, U256::from(L1_BASE_FEE)),
        (SCALARS_SLOT, scalars),
        (BLOB_BASE_FEE_SLOT, U256::from(L1_BLOB_BASE_FEE)),
    ]
}

/// The first transaction of block `number`. Each block has an L1 origin of its own.
pub(crate) fn l1_info_deposit(fork: Fork, number: u64, timestamp: u64) -> Bytes {
    let function = match fork {
        Fork::Holocene => "setL1BlockValuesEcotone()",
        Fork::Isthmus => "setL1BlockValuesIsthmus()",
        _ => "setL1BlockValuesJovian()",
    };
    let sequence_number = 0_u64;
    let origin_hash = keccak256(number.to_be_bytes());
    let batcher = B256::ZERO;
    let mut data = keccak256(function)[..4].to_vec();
    data.extend(BASE_FEE_SCALAR.to_be_bytes());
    data.extend(BLOB_BASE_FEE_SCALAR.to_be_bytes());
    data.extend(sequence_number.to_be_bytes());
    data.extend(timestamp.to_be_bytes());
    data.extend(number.to_be_bytes());
    data.extend(U256::from(L1_BASE_FEE).to_be_bytes::<32>());
    data.extend(U256::from(L1_BLOB_BASE_FEE).to_be_bytes::<32>());
    data.extend(origin_hash);
    data.extend(batcher);
    if fork != Fork::Holocene {
        let operator_fee_scalar_and_constant = [0; 4 + 8];
        data.extend(operator_fee_scalar_and_constant);
    }
    if fork == Fork::Jovian {
        data.extend(DATA_FOOTPRINT_SCALAR.to_be_bytes());
    }
    deposit(L1_INFO_SENDER, L1_BLOCK, U256::ZERO, data.into())
}

/// A deposit that creates `wei` for `recipient`.
pub(crate) fn minting_deposit(recipient: Address, wei: U256) -> Bytes {
    deposit(DEPOSITOR, recipient, wei, Bytes::new())
}

fn deposit(from: Address, to: Address, wei: U256, data: Bytes) -> Bytes {
    // The source hash only has to differ between deposits.
    let source_hash = keccak256([to.as_slice(), &data].concat());
    let is_system = false;
    let fields: [&dyn Encodable; 8] = [&source_hash, &from, &to, &wei, &wei, &DEPOSIT_GAS, &is_system, &data];
    let mut raw = vec![DEPOSIT_TYPE];
    alloy_rlp::encode_list::<_, dyn Encodable>(&fields, &mut raw);
    raw.into()
}
