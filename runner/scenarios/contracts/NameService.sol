// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

import {NameController} from "./names/NameController.sol";
import {NameRegistrar} from "./names/NameRegistrar.sol";
import {ETH, ETH_LABEL, NameRegistry, child} from "./names/NameRegistry.sol";
import {NameResolver, OwnNames} from "./names/NameResolver.sol";
import {NameWrapper} from "./names/NameWrapper.sol";

/// Creates the contracts of an ENS-like name service, and gives out names itself: free, at once, and for any time.
contract NameService {
    bytes32 private constant REVERSE = keccak256(abi.encodePacked(bytes32(0), keccak256("reverse")));
    bytes32 private constant ADDR_REVERSE = keccak256(abi.encodePacked(REVERSE, keccak256("addr")));

    NameRegistry private immutable registry = new NameRegistry();
    NameRegistrar private immutable registrar = new NameRegistrar(registry);
    NameWrapper private immutable wrapper = new NameWrapper(registry, registrar);
    NameResolver private immutable resolver = new NameResolver(registry, address(wrapper));
    OwnNames private immutable ownNames = new OwnNames();
    NameController private immutable controller;

    constructor(uint256 minAge, uint256 maxAge) {
        controller = new NameController(registry, registrar, ownNames, minAge, maxAge);
        registry.setSubnodeOwner(0, ETH_LABEL, address(registrar));
        registry.setSubnodeOwner(0, keccak256("reverse"), address(this));
        registry.setSubnodeOwner(REVERSE, keccak256("addr"), address(this));
        registrar.addController(address(this));
        registrar.addController(address(controller));
        resolver.addController(address(this));
        resolver.addController(address(controller));
        ownNames.addController(address(controller));
    }

    function parts() external view returns (NameRegistry, NameRegistrar, NameWrapper, NameResolver, OwnNames, NameController) {
        return (registry, registrar, wrapper, resolver, ownNames, controller);
    }

    function register(string calldata label, address owner, uint256 duration) external {
        registrar.register(uint256(keccak256(bytes(label))), owner, duration);
    }

    /// Gives `owner` a name that resolves both ways, unless it has one. If `wish` is taken, its address is appended.
    function registerNamed(string calldata wish, address owner, uint256 duration) external {
        if (isNamed(owner)) return;
        string memory digits = inHex(owner);
        string memory label = registrar.available(uint256(keccak256(bytes(wish)))) ? wish : string.concat(wish, "-", digits);
        bytes32 id = keccak256(bytes(label));
        registrar.register(uint256(id), address(this), duration);
        registry.setRecord(child(ETH, id), owner, address(resolver));
        resolver.setAddr(child(ETH, id), owner);
        registrar.transferFrom(address(this), owner, uint256(id));
        bytes32 reverse = registry.setSubnodeOwner(ADDR_REVERSE, keccak256(bytes(digits)), address(this));
        registry.setRecord(reverse, owner, address(resolver));
        resolver.setName(reverse, string.concat(label, ".eth"));
    }

    function isNamed(address account) public view returns (bool) {
        return registry.resolver(reverseNode(account)) != address(0);
    }

    function nameOf(address account) external view returns (string memory) {
        return resolver.name(reverseNode(account));
    }

    function reverseNode(address account) private pure returns (bytes32) {
        return child(ADDR_REVERSE, keccak256(bytes(inHex(account))));
    }

    function inHex(address account) private pure returns (string memory digits) {
        digits = new string(40);
        assembly {
            for { let i := 40 } i { i := sub(i, 1) } {
                mstore8(add(add(digits, 31), i), byte(and(account, 15), "0123456789abcdef"))
                account := shr(4, account)
            }
        }
    }
}
