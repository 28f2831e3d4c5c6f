// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Stands in for the contracts of a real chain: emits the logs that its calldata asks for, then spends all
/// its gas on storage writes, storage reads and hashing. A call's gas limit is therefore its gas used.
///
/// Calldata starts with a header whose missing bytes read as 0. What follows the header is only weight.
///
///     byte 0        percent of storage accesses that go to hot keys; 0 means 50
///     bytes 1-3     other logs     \
///     bytes 4-6     ERC-20 logs     | means per call, in 256ths:
///     bytes 7-9     ERC-721 logs    | 2.5 gives 2 or 3
///     bytes 10-12   ERC-1155 logs  /
///
/// A call with value does the same work and then reverts. The planner knows this contract's own costs:
/// change them together (`shared/src/plan/faithful/payload.rs`).
contract Workload {
    /// Slots 1 to this are the hot keys. Slot 0 counts the fresh keys, which are hashes of that count.
    uint256 private constant HOT_KEYS = 16;
    /// Of the gas left after the logs, the percent for storage; the rest is for hashing.
    uint256 private constant STORAGE_PERCENT = 85;
    /// Of the gas for storage, the percent kept back for reads.
    uint256 private constant READ_PERCENT = 35;

    // What each step may cost at most. Writes cost more under Amsterdam (EIP-8037, EIP-8038).
    uint256 private constant FRESH_WRITE = 22600;
    uint256 private constant DEAR_FRESH_WRITE = 111000;
    uint256 private constant HOT_WRITE = 5400;
    uint256 private constant DEAR_HOT_WRITE = 12600;
    uint256 private constant READ = 2450;
    uint256 private constant FULL_LOG = 1900;
    uint256 private constant HASH_ROUND = 130;

    /// `Transfer(address,address,uint256)`
    bytes32 private constant TRANSFER = 0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef;
    /// `TransferSingle(address,address,address,uint256,uint256)`
    bytes32 private constant TRANSFER_SINGLE = 0xc3d58168c5ae7397731d063d5bbf3d657854427343f4c083240f7aacaa2d0f62;

    bool private immutable isDear;

    constructor() {
        uint256 before = gasleft();
        assembly {
            for { let slot := 0 } iszero(gt(slot, HOT_KEYS)) { slot := add(slot, 1) } { sstore(slot, 1) }
        }
        isDear = before - gasleft() > (HOT_KEYS + 1) * FRESH_WRITE;
    }

    fallback() external payable {
        bool dear = isDear;
        assembly {
            function next(seed) -> hash {
                mstore(0, seed)
                hash := keccak256(0, 32)
            }

            // Gives the count of fresh keys, and the next seed.
            function write(hotPercent, seed, hotCost, freshCost) -> count, last {
                let forReads := add(div(mul(gas(), READ_PERCENT), 100), hotCost)
                count := sload(0)
                last := add(seed, count)
                let hotWrites := 0
                // Both kinds of write leave gas to store the count.
                for {} gt(gas(), forReads) {} {
                    last := next(last)
                    if iszero(and(lt(hotWrites, HOT_KEYS), lt(mod(last, 100), hotPercent))) {
                        if gt(gas(), add(freshCost, hotCost)) {
                            sstore(next(count), last)
                            count := add(count, 1)
                            continue
                        }
                    }
                    if or(eq(hotWrites, HOT_KEYS), lt(gas(), mul(hotCost, 2))) { break }
                    // Counting up never restores or clears a slot, so there is no refund.
                    let slot := add(1, mod(add(mod(seed, HOT_KEYS), hotWrites), HOT_KEYS))
                    sstore(slot, add(sload(slot), 1))
                    hotWrites := add(hotWrites, 1)
                }
                if gt(count, sload(0)) { sstore(0, count) }
            }

            function read(hotPercent, count, seed) {
                for {} gt(gas(), READ) {} {
                    seed := next(seed)
                    let slot := add(1, mod(seed, HOT_KEYS))
                    if iszero(lt(mod(seed, 100), hotPercent)) { slot := next(mod(shr(64, seed), count)) }
                    seed := xor(seed, sload(slot))
                }
            }

            function logCount(header, shift, draw) -> count {
                count := shr(8, add(and(shr(shift, header), 0xffffff), draw))
            }

            let header := calldataload(0)
            let seed := next(xor(origin(), shl(160, number())))
            if eq(caller(), address()) {
                let hotPercent := add(byte(0, header), mul(iszero(byte(0, header)), 50))
                let hotCost := HOT_WRITE
                let freshCost := FRESH_WRITE
                if dear {
                    hotCost := DEAR_HOT_WRITE
                    // A revert would get the price of new state back, so a call that will revert makes none.
                    freshCost := or(DEAR_FRESH_WRITE, shl(64, byte(1, header)))
                }
                let count, last := write(hotPercent, seed, hotCost, freshCost)
                read(hotPercent, count, last)
                stop()
            }

            if and(shr(152, header), 0xffffffffffffffffffffffff) {
                let draw := byte(0, seed)
                let to := shr(96, seed)
                mstore(32, 1)
                for { let n := logCount(header, 200, draw) } n { n := sub(n, 1) } {
                    log3(32, 32, TRANSFER, caller(), to)
                }
                for { let n := logCount(header, 176, draw) } n { n := sub(n, 1) } {
                    log4(0, 0, TRANSFER, caller(), to, add(seed, n))
                }
                for { let n := logCount(header, 152, draw) } n { n := sub(n, 1) } {
                    log4(0, 64, TRANSFER_SINGLE, caller(), caller(), to)
                }
                // Where gas is short, empty logs keep the count right.
                for { let n := logCount(header, 224, draw) } n { n := sub(n, 1) } {
                    switch gt(gas(), add(mul(n, FULL_LOG), FULL_LOG))
                    case 0 { log0(0, 0) }
                    default { log2(0, 64, address(), caller()) }
                }
            }

            // In a call of its own, so that a fork with yet dearer storage only uses up that call's gas.
            if gt(gas(), mul(READ, 2)) {
                mstore(0, header)
                mstore8(1, gt(callvalue(), 0))
                pop(call(div(mul(gas(), STORAGE_PERCENT), 100), address(), 0, 0, 2, 0, 0))
            }
            for {} gt(gas(), HASH_ROUND) {} { mstore(0, keccak256(0, 64)) }
            if callvalue() { revert(0, 0) }
        }
    }
}
