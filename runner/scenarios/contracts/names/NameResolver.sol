// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

import {Controlled, NameRegistry} from "./NameRegistry.sol";

interface Wrapped {
    function ownerOf(uint256 node) external view returns (address);
}

/// The names that accounts give themselves.
contract OwnNames is Controlled {
    mapping(address => string) public nameForAddr;

    event NameForAddrChanged(address indexed account, string name);

    function setName(string calldata name) external {
        keep(msg.sender, name);
    }

    function setNameForAddr(address account, string calldata name) external controlling {
        keep(account, name);
    }

    function keep(address account, string calldata name) private {
        nameForAddr[account] = name;
        emit NameForAddrChanged(account, name);
    }
}

/// The records of a name: its address, texts, and for a reverse node the name itself.
contract NameResolver is Controlled {
    uint256 private constant ETH_COIN = 60;

    NameRegistry private immutable registry;
    address private immutable wrapper;
    mapping(bytes32 => address) public addr;
    mapping(bytes32 => string) public name;
    mapping(bytes32 => mapping(string => string)) public text;

    event AddrChanged(bytes32 indexed node, address account);
    event AddressChanged(bytes32 indexed node, uint256 coin, bytes account);
    event NameChanged(bytes32 indexed node, string name);
    event TextChanged(bytes32 indexed node, string indexed hashedKey, string key, string value);

    modifier owning(bytes32 node) {
        require(registry.resolver(node) == address(this), "another resolver has it");
        if (!isController[msg.sender]) {
            address owner = registry.owner(node);
            require(msg.sender == (owner == wrapper ? Wrapped(wrapper).ownerOf(uint256(node)) : owner), "not the owner");
        }
        _;
    }

    constructor(NameRegistry registry_, address wrapper_) {
        (registry, wrapper) = (registry_, wrapper_);
    }

    function setAddr(bytes32 node, address account) external owning(node) {
        addr[node] = account;
        emit AddressChanged(node, ETH_COIN, abi.encodePacked(account));
        emit AddrChanged(node, account);
    }

    function setName(bytes32 node, string calldata name_) external owning(node) {
        name[node] = name_;
        emit NameChanged(node, name_);
    }

    function setText(bytes32 node, string calldata key, string calldata value) external owning(node) {
        text[node][key] = value;
        emit TextChanged(node, key, key, value);
    }

    /// Makes calls to itself, each of which must have `node` as its first argument.
    function multicallWithNodeCheck(bytes32 node, bytes[] calldata calls) external {
        for (uint256 i; i < calls.length; i++) {
            require(bytes32(calls[i][4:36]) == node, "another node");
            (bool ok,) = address(this).delegatecall(calls[i]);
            require(ok, "a record was refused");
        }
    }
}
