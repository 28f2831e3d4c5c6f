// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// What the `simple` mapping deploys and calls.
contract Counter {
    /// Starts at 1, so that no call pays for a new storage slot and all cost the same.
    uint256 private count = 1;

    function increment() external {
        count += 1;
    }
}
