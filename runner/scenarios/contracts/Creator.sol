// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Deploys by CREATE2 what is not there yet. Calldata is the salt and the init code.
contract Creator {
    fallback() external {
        bytes32 salt = bytes32(msg.data);
        bytes memory code = msg.data[32:];
        address expected = address(uint160(uint256(keccak256(abi.encodePacked(hex"ff", this, salt, keccak256(code))))));
        if (expected.code.length > 0) return;
        assembly {
            if iszero(create2(0, add(code, 32), mload(code), salt)) { revert(0, 0) }
        }
    }
}
