// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// The logarithm that a claim's longest term depends on. It is a contract apart, as XEN's library is.
contract RankMaths {
    function log2(uint256 number) external pure returns (uint256 bits) {
        for (; number > 1; number >>= 1) bits++;
    }
}

/// The claims of a XEN-like token: each account can take the next rank once.
contract RankToken {
    struct Claim {
        address user;
        uint256 term;
        uint256 maturity;
        uint256 rank;
        uint256 amplifier;
        uint256 bonus;
    }

    uint256 private constant FIRST_MAX_TERM = 100;
    uint256 private constant RANKS_AT_FIRST_TERM = 5_000;

    RankMaths private immutable maths = new RankMaths();
    uint256 public globalRank = 1;
    uint256 public activeMinters;
    mapping(address => Claim) public userMints;

    event RankClaimed(address indexed user, uint256 term, uint256 rank);

    function claimRank(uint256 term) external {
        uint256 rank = globalRank++;
        uint256 longer = 15 * maths.log2(rank);
        require(term >= 1 && term <= FIRST_MAX_TERM + (rank > RANKS_AT_FIRST_TERM ? longer : 0), "the term is out of range");
        require(userMints[msg.sender].rank == 0, "a claim is open");
        userMints[msg.sender] = Claim(msg.sender, term, block.timestamp + term * 1 days, rank, 3_000, 100);
        activeMinters++;
        emit RankClaimed(msg.sender, term, rank);
    }
}
