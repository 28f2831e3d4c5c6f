// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Stands in for a real deployment: leaves code of a given size, then spends the rest of its gas on
/// storage and hashing, so that its gas limit is its gas used.
///
/// The init code is this contract's, then any padding, then three bytes: 1 to revert at the end or else 0,
/// and the size of the code. The code is smaller if the gas cannot pay for all of it.
contract Filler {
    /// The price of a byte of code, and the most that a write may cost, before Amsterdam.
    uint256 private constant CODE_BYTE = 200;
    uint256 private constant FRESH_WRITE = 22400;
    /// Kept back for copying the code, and for the last round of hashing.
    uint256 private constant COPYING = 400;
    uint256 private constant HASH_ROUND = 150;

    constructor() {
        assembly {
            codecopy(29, sub(codesize(), 3), 3)
            let fails := byte(29, mload(0))
            let size := and(mload(0), 0xffff)
            let affordable := div(mul(gt(gas(), COPYING), sub(gas(), COPYING)), add(CODE_BYTE, 1))
            if gt(size, affordable) { size := affordable }

            // The code starts with STOP, and holds its own address so that no client can share it.
            codecopy(64, 0, size)
            mstore(64, address())
            let deposit := mul(mul(size, CODE_BYTE), iszero(fails))
            let forHashing := div(sub(gas(), deposit), 4)
            for { let slot := 0 } gt(gas(), add(add(deposit, forHashing), FRESH_WRITE)) { slot := add(slot, 1) } {
                sstore(slot, address())
            }
            for {} gt(gas(), add(deposit, HASH_ROUND)) {} { mstore(0, keccak256(0, 64)) }
            if fails { revert(0, 0) }
            return(64, size)
        }
    }
}
