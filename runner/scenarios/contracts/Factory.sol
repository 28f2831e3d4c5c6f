// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Deploys any init code by CREATE2.
contract Factory {
    event ContractDeployed(address indexed deployed, bytes32 indexed salt);

    function deploy(bytes32 salt, bytes memory initCode) external payable returns (address deployed) {
        assembly {
            deployed := create2(callvalue(), add(initCode, 32), mload(initCode), salt)
        }
        require(deployed != address(0), "the deployment failed");
        emit ContractDeployed(deployed, salt);
    }

    function predictAddress(bytes32 salt, bytes32 initCodeHash) external view returns (address) {
        return address(uint160(uint256(keccak256(abi.encodePacked(hex"ff", address(this), salt, initCodeHash)))));
    }
}
