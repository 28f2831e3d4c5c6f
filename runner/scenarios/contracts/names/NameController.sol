// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

import {NameRegistrar} from "./NameRegistrar.sol";
import {ETH, NameRegistry, child} from "./NameRegistry.sol";
import {NameResolver, OwnNames} from "./NameResolver.sol";
import {PriceFeed} from "../PriceFeed.sol";

/// The rent of a name: 640, 160 and 5 dollars a year for 3, 4 and more letters.
contract RentOracle {
    PriceFeed private immutable feed = new PriceFeed(1_600e8);

    /// In wei. A name that has just lapsed costs a dollar more.
    function price(uint256 letters, uint256 expires, uint256 duration) external view returns (uint256, uint256) {
        uint256 yearly = letters <= 3 ? 640 : letters == 4 ? 160 : 5;
        bool hasLapsed = expires > 0 && expires < block.timestamp;
        return (inWei(yearly * 1e18 * duration / 365 days), inWei(hasLapsed ? 1e18 : 0));
    }

    function inWei(uint256 attodollars) private view returns (uint256) {
        return attodollars * 1e8 / uint256(feed.latestAnswer());
    }
}

/// Rents out names, each after a commitment that hides it.
contract NameController {
    struct Registration {
        string label;
        address owner;
        uint256 duration;
        bytes32 secret;
        address resolver;
        bytes[] records;
        uint8 reverseRecord;
        bytes32 referrer;
    }

    RentOracle private immutable oracle = new RentOracle();
    NameRegistry private immutable registry;
    NameRegistrar private immutable registrar;
    OwnNames private immutable ownNames;
    uint256 private immutable minAge;
    uint256 private immutable maxAge;
    mapping(bytes32 => uint256) public commitments;

    event NameRegistered(
        string label, bytes32 indexed id, address indexed owner, uint256 cost, uint256 premium, uint256 expires, bytes32 referrer
    );
    event NameRenewed(string label, bytes32 indexed id, uint256 cost, uint256 expires, bytes32 referrer);

    constructor(NameRegistry registry_, NameRegistrar registrar_, OwnNames ownNames_, uint256 minAge_, uint256 maxAge_) {
        (registry, registrar, ownNames, minAge, maxAge) = (registry_, registrar_, ownNames_, minAge_, maxAge_);
    }

    function rentPrice(string calldata label, uint256 duration) public view returns (uint256 cost) {
        (uint256 rent, uint256 premium) =
            oracle.price(bytes(label).length, registrar.nameExpires(uint256(keccak256(bytes(label)))), duration);
        return rent + premium;
    }

    function commit(bytes32 commitment) external {
        require(commitments[commitment] + maxAge < block.timestamp, "committed already");
        commitments[commitment] = block.timestamp;
    }

    function register(Registration calldata wish) external payable {
        (uint256 cost, bytes32 id) = (rentPrice(wish.label, wish.duration), keccak256(bytes(wish.label)));
        bytes32 commitment = keccak256(abi.encode(wish));
        uint256 age = block.timestamp - commitments[commitment];
        require(age >= minAge && age < maxAge && registrar.available(uint256(id)), "not committed in time, or taken");
        delete commitments[commitment];
        uint256 expires = registrar.register(uint256(id), address(this), wish.duration);
        registry.setRecord(child(ETH, id), wish.owner, wish.resolver);
        NameResolver(wish.resolver).multicallWithNodeCheck(child(ETH, id), wish.records);
        registrar.transferFrom(address(this), wish.owner, uint256(id));
        if (wish.reverseRecord != 0) ownNames.setNameForAddr(msg.sender, string.concat(wish.label, ".eth"));
        emit NameRegistered(wish.label, id, wish.owner, cost, 0, expires, wish.referrer);
        refund(cost);
    }

    function renew(string calldata label, uint256 duration, bytes32 referrer) external payable {
        (uint256 cost, bytes32 id) = (rentPrice(label, duration), keccak256(bytes(label)));
        emit NameRenewed(label, id, cost, registrar.renew(uint256(id), duration), referrer);
        refund(cost);
    }

    function refund(uint256 cost) private {
        (bool ok,) = msg.sender.call{value: msg.value - cost}("");
        require(ok);
    }
}
