// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Pays many wallets from its constructor and leaves no code behind, so funding needs no deployment first.
contract Payout {
    /// @param payments Each is a 20-byte recipient followed by a 12-byte amount in wei.
    constructor(uint256[] memory payments) payable {
        for (uint256 i = 0; i < payments.length; i++) {
            uint256 payment = payments[i];
            (bool paid,) = address(uint160(payment >> 96)).call{value: uint96(payment), gas: 0}("");
            require(paid);
        }
        assembly {
            return(0, 0)
        }
    }
}
