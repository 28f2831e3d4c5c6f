// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// A short-lived contract. It borrows its behaviour from the nest, which keeps its own code small.
contract Child {
    Nest private immutable nest;
    uint256 private immutable depth;

    event Destroyed(address indexed heir, uint256 value);

    constructor(Nest nest_, uint256 depth_) payable {
        nest = nest_;
        depth = depth_;
        breed(nest_, depth_);
    }

    function feed() external payable {
        breed(nest, depth);
    }

    function destroy(address heir) external {
        emit Destroyed(heir, address(this).balance);
        selfdestruct(payable(heir));
    }

    function breed(Nest nest_, uint256 depth_) private {
        (bool ok,) = address(nest_).delegatecall(abi.encodeCall(Nest.breed, (depth_)));
        require(ok);
    }
}

/// Creates, calls and destroys children at random.
contract Nest {
    /// The gas that must remain for one more child to be made, and for one more to be called or destroyed.
    uint256 private constant GAS_TO_CREATE = 2_000_000;
    uint256 private constant GAS_TO_VISIT = 400_000;
    uint256 private constant MAX_DEPTH = 4;
    uint256 private constant MAX_DESTROYED = 50;

    /// This contract, even where a child runs its code.
    Nest private immutable home = this;

    uint256 private calls;
    Child[] public children;

    event Seed(uint256 seed);

    /// A seed of 0 is drawn. Its last two digits choose what happens.
    function test(uint256 seed) external payable {
        if (seed == 0) seed = uint256(keccak256(abi.encode(block.prevrandao, block.timestamp, ++calls))) % 100_000;
        emit Seed(seed);
        if (seed % 100 < 60) {
            children.push(new Child{value: address(this).balance}(this, 1));
        } else if (seed % 100 < 80) {
            for (uint256 i; i < MAX_DESTROYED && children.length > 0 && gasleft() > GAS_TO_VISIT; i++) {
                Child child = children[children.length - 1];
                children.pop();
                child.destroy(heirOf(child));
            }
        } else {
            uint256 count = children.length;
            for (uint256 i; i < count && gasleft() > GAS_TO_VISIT; i++) {
                children[i].feed{value: share()}();
            }
        }
    }

    /// Runs as a child at `depth`, by DELEGATECALL.
    function breed(uint256 depth) external payable {
        if (depth >= MAX_DEPTH || draw(100) >= 60) return;
        for (uint256 left = 1 + draw(3); left > 0 && gasleft() > GAS_TO_CREATE; left--) {
            Child child = draw(2) == 0
                ? new Child{value: share()}(home, depth + 1)
                : new Child{value: share(), salt: bytes32(draw(type(uint256).max))}(home, depth + 1);
            if (draw(100) < 40) child.destroy(heirOf(child));
            else home.record(child);
        }
    }

    function record(Child child) external {
        children.push(child);
    }

    function childCount() external view returns (uint256) {
        return children.length;
    }

    function heirOf(Child child) private view returns (address) {
        address hashed = address(uint160(draw(type(uint160).max)));
        return [address(this), hashed, tx.origin, address(child), address(0xdead), address(home)][draw(6)];
    }

    /// Up to 79 % of the balance.
    function share() private view returns (uint256) {
        return address(this).balance * draw(80) / 100;
    }

    /// The gas left tells the draws of one call apart, and the count of children those of one block.
    function draw(uint256 bound) private view returns (uint256) {
        bytes32 hash = keccak256(abi.encode(block.prevrandao, block.number, address(this), home.childCount(), gasleft()));
        return uint256(hash) % bound;
    }
}
