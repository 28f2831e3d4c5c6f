// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

import {Coin} from "./Coin.sol";

interface Weth {
    function deposit() external payable;
    function transfer(address to, uint256 amount) external returns (bool);
}

interface PairV2 {
    function mint(address to) external returns (uint256);
}

interface PoolV3 {
    function initialize(uint160 sqrtPriceX96) external;
    function tickSpacing() external view returns (int24);
    function slot0() external view returns (uint160 sqrtPriceX96);
    function mint(address to, int24 lower, int24 upper, uint128 liquidity, bytes calldata data) external;
}

/// Opens a full-range position in a Uniswap v3 pool, which calls back for the payment.
contract Position {
    int24 private constant MAX_TICK = 887_272;
    address private immutable founder = msg.sender;
    PoolV3 private paying;

    function open(PoolV3 pool, uint128 liquidity, address token0, address token1) external {
        require(msg.sender == founder);
        int24 edge = MAX_TICK - MAX_TICK % pool.tickSpacing();
        paying = pool;
        pool.mint(address(this), -edge, edge, liquidity, abi.encode(token0, token1));
    }

    function uniswapV3MintCallback(uint256 owed0, uint256 owed1, bytes calldata data) external {
        require(msg.sender == address(paying));
        (Weth token0, Weth token1) = abi.decode(data, (Weth, Weth));
        token0.transfer(msg.sender, owed0);
        token1.transfer(msg.sender, owed1);
    }
}

/// Its creation divides the ETH that it is given among Uniswap pools, at 10,000 coins for each. So the pools
/// have their liquidity exactly if this contract exists.
contract Liquidity {
    uint256 private constant ROOT_OF_PRICE = 100;

    constructor(bool isV3, Weth weth, Coin coin, address[2] memory pools) payable {
        uint256 each = msg.value / pools.length;
        weth.deposit{value: msg.value}();
        Position position = isV3 ? new Position() : Position(address(0));
        for (uint256 i; i < pools.length; i++) {
            address holder = isV3 ? address(position) : pools[i];
            weth.transfer(holder, each);
            coin.mint(holder, each * ROOT_OF_PRICE ** 2);
            if (!isV3) {
                PairV2(pools[i]).mint(address(this));
                continue;
            }
            (PoolV3 pool, bool isWethFirst) = (PoolV3(pools[i]), address(weth) < address(coin));
            if (pool.slot0() == 0) pool.initialize(uint160(isWethFirst ? ROOT_OF_PRICE << 96 : (1 << 96) / ROOT_OF_PRICE));
            // A thousandth is left for the pool's rounding.
            uint128 liquidity = uint128(each * ROOT_OF_PRICE * 999 / 1000);
            if (isWethFirst) position.open(pool, liquidity, address(weth), address(coin));
            else position.open(pool, liquidity, address(coin), address(weth));
        }
    }
}
