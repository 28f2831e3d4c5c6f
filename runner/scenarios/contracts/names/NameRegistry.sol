// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Who owns each node of the name tree, and which resolver answers for it.
contract NameRegistry {
    mapping(bytes32 => address) public owner;
    mapping(bytes32 => address) public resolver;

    event NewOwner(bytes32 indexed node, bytes32 indexed label, address owner);
    event Transfer(bytes32 indexed node, address owner);
    event NewResolver(bytes32 indexed node, address resolver);

    modifier owning(bytes32 node) {
        require(owner[node] == msg.sender, "not the owner");
        _;
    }

    constructor() {
        owner[0] = msg.sender;
    }

    function setSubnodeOwner(bytes32 parent, bytes32 label, address to) external owning(parent) returns (bytes32 node) {
        node = child(parent, label);
        owner[node] = to;
        emit NewOwner(parent, label, to);
    }

    function setOwner(bytes32 node, address to) public owning(node) {
        owner[node] = to;
        emit Transfer(node, to);
    }

    function setRecord(bytes32 node, address to, address resolver_) external {
        setOwner(node, to);
        if (resolver[node] == resolver_) return;
        resolver[node] = resolver_;
        emit NewResolver(node, resolver_);
    }
}

bytes32 constant ETH_LABEL = keccak256("eth");
bytes32 constant ETH = keccak256(abi.encodePacked(bytes32(0), ETH_LABEL));

function child(bytes32 parent, bytes32 label) pure returns (bytes32) {
    return keccak256(abi.encodePacked(parent, label));
}

/// Lets its creator name, once, the contracts that may do more than others.
abstract contract Controlled {
    address private immutable founder = msg.sender;
    mapping(address => bool) internal isController;

    modifier controlling() {
        require(isController[msg.sender], "no controller");
        _;
    }

    function addController(address controller) external {
        require(msg.sender == founder);
        isController[controller] = true;
    }
}
