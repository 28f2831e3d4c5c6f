// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Earns gas refunds by clearing the storage that earlier blocks wrote.
contract StorageQueue {
    /// The block in which each key from `oldest` to below `next` was written.
    mapping(uint256 => uint256) public writtenIn;
    uint128 public oldest;
    uint128 public next;

    /// Clears up to `count` of the oldest entries, and writes `count` new ones.
    function execute(uint256 count) external {
        require(count > 0 && count < 2 ** 64, "bad count");
        (uint256 head, uint256 tail) = (oldest, next);
        unchecked {
            for (uint256 end = head + count; head < end && head < tail && writtenIn[head] < block.number; head++) {
                delete writtenIn[head];
            }
            for (uint256 end = tail + count; tail < end; tail++) {
                writtenIn[tail] = block.number;
            }
        }
        (oldest, next) = (uint128(head), uint128(tail));
    }
}
