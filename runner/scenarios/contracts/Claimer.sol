// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

import {RankToken} from "./RankToken.sol";

/// Claims ranks from as many new proxies as the gas allows.
contract Claimer {
    uint256 private constant LOOKUPS = 20;
    /// Returns the 77 bytes that follow it.
    bytes private constant CONSTRUCTOR = hex"604d80600b6000396000f3";
    /// Delegates the call to the address between the two, and reverts if that does. A salt fills up the code.
    bytes private constant BEFORE = hex"3660008037600080368173";
    bytes private constant AFTER = hex"5af4602857600080fd5b00000000";

    function sybilAttack(RankToken token, uint256 id, uint256 term) external {
        bytes32 salt = keccak256(abi.encode(msg.sender, id, blockhash(block.number - 1)));
        for (uint256 i; i < LOOKUPS; i++) token.userMints(address(uint160(uint256(salt)) ^ uint160(i)));
        for (uint256 cost; gasleft() > cost + cost / 16;) {
            uint256 before = gasleft();
            salt = keccak256(abi.encode(salt));
            bytes memory code = bytes.concat(CONSTRUCTOR, BEFORE, bytes20(address(this)), AFTER, salt);
            Claimer proxy;
            assembly {
                proxy := create2(0, add(code, 32), mload(code), salt)
            }
            proxy.claim(token, term);
            cost = before - gasleft();
        }
    }

    /// Runs as a proxy.
    function claim(RankToken token, uint256 term) external {
        token.claimRank(term);
    }
}
