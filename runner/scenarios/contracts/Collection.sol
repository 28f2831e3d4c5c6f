// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// As much of ERC-721 as a marketplace uses. Anyone can mint the next ids.
contract Collection {
    uint256 public totalSupply;
    mapping(uint256 => address) public ownerOf;
    mapping(address => uint256) public balanceOf;
    mapping(uint256 => address) public getApproved;
    mapping(address => mapping(address => bool)) public isApprovedForAll;

    event Transfer(address indexed from, address indexed to, uint256 indexed id);
    event ApprovalForAll(address indexed owner, address indexed operator, bool approved);

    function mintBatch(address to, uint256 count) external {
        uint256 first = totalSupply;
        totalSupply += count;
        balanceOf[to] += count;
        for (uint256 id = first; id < first + count; id++) {
            ownerOf[id] = to;
            emit Transfer(address(0), to, id);
        }
    }

    function setApprovalForAll(address operator, bool approved) external {
        isApprovedForAll[msg.sender][operator] = approved;
        emit ApprovalForAll(msg.sender, operator, approved);
    }

    function transferFrom(address from, address to, uint256 id) external {
        require(from == ownerOf[id] && (msg.sender == from || isApprovedForAll[from][msg.sender]), "not allowed");
        delete getApproved[id];
        balanceOf[from] -= 1;
        balanceOf[to] += 1;
        ownerOf[id] = to;
        emit Transfer(from, to, id);
    }

    function ownersOf(uint256 first, uint256 count) external view returns (address[] memory owners) {
        owners = new address[](count);
        for (uint256 i; i < count; i++) owners[i] = ownerOf[first + i];
    }
}
