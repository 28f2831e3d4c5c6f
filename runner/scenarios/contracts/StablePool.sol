// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

import {Coin} from "./Coin.sol";

/// A StableSwap pool of three coins, which mints its own liquidity.
///
/// With the balances' sum S and product P, it keeps D in 3·A·S + D = 3·A·D + D⁴ / (27·P). Its settings are in storage,
/// and it builds its calls with the identity precompile, since a node does that work for Curve's pools too.
contract StablePool {
    uint256 private constant FEE_UNIT = 1e10;
    uint256 private constant MAX_ROUNDS = 255;

    uint256 private lock = 1;
    uint256 public A;
    uint256 public fee;
    uint256 public adminFee;
    bool public isPaused;
    Coin[3] public coins;
    uint256[3] public balances;

    event TokenExchange(address indexed buyer, int128 soldId, uint256 sold, int128 boughtId, uint256 bought);

    constructor(Coin[3] memory coins_, uint256 amplification, uint256 fee_, uint256 each) {
        (coins, A, fee) = (coins_, amplification, fee_);
        for (uint256 i; i < 3; i++) {
            coins_[i].mint(address(this), each);
            balances[i] = each;
        }
    }

    function exchange(int128 from, int128 to, uint256 amount, uint256 least) external {
        require(lock == 1 && !isPaused && from != to);
        lock = 2;
        (uint256 i, uint256 j, uint256[3] memory held) = (uint128(from), uint128(to), balances);
        pay(coins[i], Coin.transferFrom.selector, abi.encode(msg.sender, this), amount);

        uint256 d = invariant(held);
        held[i] += amount;
        uint256 gross = held[j] - balanceFor(d, held[i], held[3 - i - j]) - 1;
        uint256 charge = gross * fee / FEE_UNIT;
        require(gross - charge >= least, "too little comes out");
        (balances[i], balances[j]) = (held[i], held[j] - gross + charge - charge * adminFee / FEE_UNIT);

        pay(coins[j], Coin.transfer.selector, abi.encode(msg.sender), gross - charge);
        emit TokenExchange(msg.sender, from, amount, to, gross - charge);
        lock = 1;
    }

    /// By Newton's method.
    function invariant(uint256[3] memory held) private view returns (uint256 d) {
        (uint256 sum, uint256 weight) = (held[0] + held[1] + held[2], 3 * A);
        d = sum;
        for (uint256 round; round < MAX_ROUNDS; round++) {
            uint256 power = d;
            for (uint256 i; i < 3; i++) power = power * d / (3 * held[i]);
            uint256 before = d;
            d = (weight * sum + 3 * power) * d / ((weight - 1) * d + 4 * power);
            if (isNear(d, before)) break;
        }
    }

    /// The third balance that keeps `d`, beside two others.
    function balanceFor(uint256 d, uint256 one, uint256 other) private view returns (uint256 y) {
        uint256 weight = 3 * A;
        uint256 c = d * d / (3 * one) * d / (3 * other) * d / (3 * weight);
        uint256 b = one + other + d / weight;
        y = d;
        for (uint256 round; round < MAX_ROUNDS; round++) {
            uint256 before = y;
            y = (y * y + c) / (2 * y + b - d);
            if (isNear(y, before)) break;
        }
    }

    function isNear(uint256 a, uint256 b) private pure returns (bool) {
        return a <= b + 1 && b <= a + 1;
    }

    function pay(Coin coin, bytes4 selector, bytes memory parties, uint256 amount) private {
        bytes memory call = bytes.concat(copy(bytes.concat(selector)), parties, bytes32(amount));
        (bool ok, bytes memory answer) = address(coin).call(copy(call));
        require(ok && abi.decode(copy(answer), (bool)));
    }

    function copy(bytes memory data) private view returns (bytes memory copied) {
        (, copied) = address(4).staticcall(data);
    }
}
