// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Writes to storage that was never used.
contract StorageFiller {
    mapping(uint256 => uint256) public entries;

    event RandomForGas(uint256 indexed gas, uint256 rounds);

    /// Writes until `budget` gas is spent, or until what is left would not pay for a write and the log.
    function setRandomForGas(uint256 budget, uint256 seed) external {
        uint256 start = gasleft();
        uint256 key = uint256(keccak256(abi.encode(block.number, seed)));
        uint256 rounds;
        // The price of a write depends on the fork, so it is measured.
        uint256 dearest = 25_000;
        unchecked {
            for (uint256 left = start; start - left < budget && left > dearest + 5_000; left = gasleft()) {
                entries[key] = key << 128 | key >> 128;
                key = ++rounds % 200 == 0 ? uint256(keccak256(abi.encode(key))) : key << 1 | key >> 255;
                if (left - gasleft() > dearest) dearest = left - gasleft();
            }
        }
        emit RandomForGas(budget, rounds);
    }
}
