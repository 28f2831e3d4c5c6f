// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

import {Controlled, ETH, NameRegistry} from "./NameRegistry.sol";

/// The names under `eth`, as ERC-721 tokens that expire. An id is the hash of a label.
contract NameRegistrar is Controlled {
    uint256 private constant GRACE = 90 days;

    NameRegistry private registry;
    mapping(uint256 => uint256) public nameExpires;
    mapping(uint256 => address) private holders;
    mapping(address => uint256) public balanceOf;
    mapping(uint256 => address) public getApproved;
    mapping(address => mapping(address => bool)) public isApprovedForAll;

    event Transfer(address indexed from, address indexed to, uint256 indexed id);
    event ApprovalForAll(address indexed owner, address indexed operator, bool approved);
    event NameRegistered(uint256 indexed id, address indexed owner, uint256 expires);
    event NameRenewed(uint256 indexed id, uint256 expires);

    modifier inCharge() {
        require(registry.owner(ETH) == address(this));
        _;
    }

    constructor(NameRegistry registry_) {
        registry = registry_;
    }

    function available(uint256 id) public view returns (bool) {
        return nameExpires[id] == 0 || nameExpires[id] + GRACE < block.timestamp;
    }

    function ownerOf(uint256 id) public view returns (address) {
        require(nameExpires[id] > block.timestamp, "not registered");
        return holders[id];
    }

    function register(uint256 id, address to, uint256 duration) external inCharge controlling returns (uint256 expires) {
        require(available(id), "taken");
        nameExpires[id] = expires = block.timestamp + duration;
        move(id, to);
        registry.setSubnodeOwner(ETH, bytes32(id), to);
        emit NameRegistered(id, to, expires);
    }

    function renew(uint256 id, uint256 duration) external inCharge controlling returns (uint256 expires) {
        require(!available(id), "lapsed");
        expires = nameExpires[id] += duration;
        emit NameRenewed(id, expires);
    }

    /// Makes `to` the name's owner in the registry.
    function reclaim(uint256 id, address to) external inCharge {
        checkRight(id);
        registry.setSubnodeOwner(ETH, bytes32(id), to);
    }

    function transferFrom(address from, address to, uint256 id) external {
        require(from == checkRight(id), "not the holder");
        delete getApproved[id];
        move(id, to);
    }

    function setApprovalForAll(address operator, bool approved) external {
        isApprovedForAll[msg.sender][operator] = approved;
        emit ApprovalForAll(msg.sender, operator, approved);
    }

    function checkRight(uint256 id) private view returns (address holder) {
        holder = ownerOf(id);
        require(msg.sender == holder || isApprovedForAll[holder][msg.sender], "not allowed");
    }

    function move(uint256 id, address to) private {
        address from = holders[id];
        if (from != address(0)) balanceOf[from] -= 1;
        balanceOf[to] += 1;
        holders[id] = to;
        emit Transfer(from, to, id);
    }
}
