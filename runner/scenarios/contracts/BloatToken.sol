// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

import {Erc20} from "./Token.sol";

/// An ERC-20 token whose purpose is to have many holders.
contract BloatToken is Erc20 {
    string public constant name = "BloatToken";
    string public constant symbol = "BLOAT";

    /// The number above all that have been bloated.
    uint256 public nextStorageSlot = 1;

    event StorageBloated(uint256 start, uint256 end, uint256 slots);

    constructor() {
        balanceOf[msg.sender] = totalSupply = type(uint256).max;
        emit Transfer(address(0), msg.sender, totalSupply);
    }

    /// Gives each address from number `start` on its own number as balance and as allowance: two new slots.
    function bloatStorage(uint256 start, uint256 count) external {
        mapping(address => uint256) storage allowed = allowance[msg.sender];
        unchecked {
            uint256 end = start + count;
            uint256 spent;
            for (uint256 number = start; number < end; number++) {
                balanceOf[address(uint160(number))] += number;
                allowed[address(uint160(number))] = number;
                spent += number;
            }
            balanceOf[msg.sender] -= spent;
            // The transactions of a round may be mined in any order.
            if (end > nextStorageSlot) nextStorageSlot = end;
            emit StorageBloated(start, end, 2 * count);
        }
    }
}
