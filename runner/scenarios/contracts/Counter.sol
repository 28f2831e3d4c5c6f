// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// What smart accounts call.
contract Counter {
    uint256 public total;
    mapping(address => uint256) public counts;

    function increment() external {
        total += 1;
        counts[msg.sender] += 1;
    }
}
