// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Creates the contracts of a world, one after the other, so that each can work out any other's address from this
/// one's and a nonce.
///
/// Calldata is the address that the new contract must get (20 bytes), its first call's data (6 bytes), and its
/// init code. A contract that is there already is left as it is.
contract Founder {
    fallback() external {
        assembly {
            let expected := shr(96, calldataload(0))
            if extcodesize(expected) { stop() }
            calldatacopy(0, 20, sub(calldatasize(), 20))
            if xor(create(0, 6, sub(calldatasize(), 26)), expected) { revert(0, 0) }
            if iszero(call(gas(), expected, 0, 0, 6, 0, 0)) { revert(0, 0) }
        }
    }
}
