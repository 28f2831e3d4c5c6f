// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Stands in for a real deployment: leaves code of a given size, then spends the rest of its gas on
/// storage and hashing, so that its gas limit is its gas used.
///
/// The init code is this contract's, then any padding, then three bytes: flags, and the size of the code. Flag 1
/// reverts at the end, and flag 2 says that code has Osaka's price even if storage has Amsterdam's. The code is
/// smaller if the gas cannot pay for all of it.
contract Filler {
    /// The price of a byte of code and the most that a write may cost, up to Osaka and under Amsterdam.
    uint256 private constant CODE_BYTE = 200;
    uint256 private constant FRESH_WRITE = 22400;
    uint256 private constant DEAR_CODE_BYTE = 1531;
    uint256 private constant DEAR_FRESH_WRITE = 111000;
    /// The first look at an account costs less than this up to Osaka, and more under Amsterdam (EIP-8038).
    uint256 private constant COLD_ACCOUNT = 2800;
    /// Kept back for copying the code, and for the last round of hashing.
    uint256 private constant COPYING = 400;
    uint256 private constant HASH_ROUND = 150;

    constructor() {
        assembly {
            codecopy(29, sub(codesize(), 3), 3)
            let flags := byte(29, mload(0))
            let fails := and(flags, 1)
            let size := and(mload(0), 0xffff)
            let codeByte := DEAR_CODE_BYTE
            let freshWrite := DEAR_FRESH_WRITE
            if gt(gas(), mul(COLD_ACCOUNT, 2)) {
                let before := gas()
                mstore(32, balance(not(address())))
                if lt(sub(before, gas()), COLD_ACCOUNT) {
                    codeByte := CODE_BYTE
                    freshWrite := FRESH_WRITE
                }
            }
            if and(flags, 2) { codeByte := CODE_BYTE }
            let affordable := div(mul(gt(gas(), COPYING), sub(gas(), COPYING)), add(codeByte, 1))
            if gt(size, affordable) { size := affordable }

            // The code starts with STOP, and holds its own address so that no client can share it.
            codecopy(64, 0, size)
            mstore(64, address())
            let deposit := mul(mul(size, codeByte), iszero(fails))
            let forHashing := div(sub(gas(), deposit), 4)
            for { let slot := 0 } gt(gas(), add(add(deposit, forHashing), freshWrite)) { slot := add(slot, 1) } {
                sstore(slot, address())
            }
            for {} gt(gas(), add(deposit, HASH_ROUND)) {} { mstore(0, keccak256(0, 64)) }
            if fails { revert(0, 0) }
            return(64, size)
        }
    }
}
