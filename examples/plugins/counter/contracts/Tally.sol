// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// A sum that anyone can add to.
contract Tally {
    uint256 public total;

    event Added(address indexed by, uint256 amount, uint256 total);

    constructor(uint256 start) {
        total = start;
    }

    function add(uint256 amount) external {
        total += amount;
        emit Added(msg.sender, amount, total);
    }
}
