// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

import {NameRegistrar} from "./NameRegistrar.sol";
import {ETH, NameRegistry, child} from "./NameRegistry.sol";

/// Holds names, and gives an ERC-1155 token for each.
contract NameWrapper {
    struct Token {
        address owner;
        uint32 fuses;
        uint64 expiry;
    }

    NameRegistry private immutable registry;
    NameRegistrar private immutable registrar;
    mapping(bytes32 => Token) private tokens;
    mapping(bytes32 => bytes) public names;

    event TransferSingle(address indexed operator, address indexed from, address indexed to, uint256 id, uint256 value);
    event NameWrapped(bytes32 indexed node, bytes name, address owner, uint32 fuses, uint64 expiry);
    event NameUnwrapped(bytes32 indexed node, address owner);

    constructor(NameRegistry registry_, NameRegistrar registrar_) {
        (registry, registrar) = (registry_, registrar_);
    }

    function ownerOf(uint256 node) external view returns (address) {
        return tokens[bytes32(node)].owner;
    }

    function wrapETH2LD(string calldata label, address to, uint16 fuses, address resolver) external {
        uint256 id = uint256(keccak256(bytes(label)));
        require(registrar.ownerOf(id) == msg.sender, "not the holder");
        registrar.transferFrom(msg.sender, address(this), id);
        registrar.reclaim(id, address(this));
        (bytes32 node, uint64 expiry) = (child(ETH, bytes32(id)), uint64(registrar.nameExpires(id)));
        tokens[node] = Token(to, fuses, expiry);
        names[node] = abi.encodePacked(uint8(bytes(label).length), label, "\x03eth\x00");
        emit TransferSingle(msg.sender, address(0), to, uint256(node), 1);
        emit NameWrapped(node, names[node], to, fuses, expiry);
        registry.setRecord(node, address(this), resolver);
    }

    function unwrapETH2LD(bytes32 label, address holder, address owner) external {
        bytes32 node = child(ETH, label);
        require(tokens[node].owner == msg.sender, "not the owner");
        tokens[node].owner = address(0);
        emit TransferSingle(msg.sender, msg.sender, address(0), uint256(node), 1);
        registry.setOwner(node, owner);
        emit NameUnwrapped(node, owner);
        registrar.transferFrom(address(this), holder, uint256(label));
    }
}
