// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// What a Safe calls to compute for a while.
contract Burner {
    event Burned(uint256 indexed seed, uint256 rounds, bytes32 hash);

    /// Hashes from 1 to `most` times, as `seed` decides.
    function burn(uint256 seed, uint256 most) external {
        bytes32 hash = keccak256(abi.encode(seed));
        uint256 rounds = 1 + uint256(hash) % most;
        for (uint256 round; round < rounds; round++) hash = keccak256(abi.encode(hash, round));
        emit Burned(seed, rounds, hash);
    }
}
