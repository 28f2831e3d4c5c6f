// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Hashes its calldata again and again until the gas is nearly spent, and succeeds.
contract Hasher {
    fallback() external payable {
        assembly {
            for { calldatacopy(0, 0, calldatasize()) } gt(gas(), add(200, calldatasize())) {} {
                mstore(0, keccak256(0, calldatasize()))
            }
        }
    }
}
