// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

interface Deposits {
    function depositTo(address account) external payable;
}

/// Pays for every ERC-4337 operation, from its deposit at the EntryPoint.
contract Paymaster {
    Deposits private immutable entryPoint;

    constructor(Deposits entryPoint_) payable {
        entryPoint = entryPoint_;
        entryPoint_.depositTo{value: msg.value}(address(this));
    }

    function deposit() external payable {
        entryPoint.depositTo{value: msg.value}(address(this));
    }

    /// Answers `validatePaymasterUserOp` with no context and no objection.
    fallback(bytes calldata) external returns (bytes memory) {
        return abi.encode(bytes(""), uint256(0));
    }
}
