// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// An ERC-20 token whose purpose is to have many holders.
contract BloatToken {
    string public constant name = "BloatToken";
    string public constant symbol = "BLOAT";
    uint8 public constant decimals = 18;
    uint256 public constant totalSupply = type(uint256).max;

    mapping(address => uint256) public balanceOf;
    mapping(address => mapping(address => uint256)) public allowance;
    /// The number above all that have been bloated.
    uint256 public nextStorageSlot = 1;

    event Transfer(address indexed from, address indexed to, uint256 value);
    event Approval(address indexed owner, address indexed spender, uint256 value);
    event StorageBloated(uint256 start, uint256 end, uint256 slots);

    constructor() {
        balanceOf[msg.sender] = totalSupply;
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

    function transfer(address to, uint256 amount) external returns (bool) {
        return move(msg.sender, to, amount);
    }

    function approve(address spender, uint256 amount) external returns (bool) {
        allowance[msg.sender][spender] = amount;
        emit Approval(msg.sender, spender, amount);
        return true;
    }

    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        allowance[from][msg.sender] -= amount;
        return move(from, to, amount);
    }

    function move(address from, address to, uint256 amount) private returns (bool) {
        balanceOf[from] -= amount;
        balanceOf[to] += amount;
        emit Transfer(from, to, amount);
        return true;
    }
}
