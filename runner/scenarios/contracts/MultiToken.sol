// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

interface MultiTokenReceiver {
    function onERC1155Received(address, address, uint256, uint256, bytes calldata) external returns (bytes4);

    function onERC1155BatchReceived(address, address, uint256[] calldata, uint256[] calldata, bytes calldata)
        external
        returns (bytes4);
}

/// An ERC-1155 token that anyone can mint.
contract MultiToken {
    mapping(address => mapping(uint256 => uint256)) public balanceOf;
    mapping(address => mapping(address => bool)) public isApprovedForAll;

    event TransferSingle(address indexed operator, address indexed from, address indexed to, uint256 id, uint256 value);
    event TransferBatch(
        address indexed operator, address indexed from, address indexed to, uint256[] ids, uint256[] values
    );
    event ApprovalForAll(address indexed owner, address indexed operator, bool approved);

    modifier onBehalfOf(address owner) {
        require(msg.sender == owner || isApprovedForAll[owner][msg.sender], "not allowed");
        _;
    }

    /// Mints and then transfers, so that a wallet needs no tokens beforehand.
    function transferMint(address to, uint256 id, uint256 value) external returns (bool) {
        moveOne(address(0), msg.sender, id, value, "");
        moveOne(msg.sender, to, id, value, "");
        return true;
    }

    function mintBatch(address to, uint256[] memory ids, uint256[] memory values) external {
        moveMany(address(0), to, ids, values, "");
    }

    function safeTransferFrom(address from, address to, uint256 id, uint256 value, bytes memory data)
        external
        onBehalfOf(from)
    {
        moveOne(from, to, id, value, data);
    }

    function safeBatchTransferFrom(
        address from,
        address to,
        uint256[] memory ids,
        uint256[] memory values,
        bytes memory data
    ) external onBehalfOf(from) {
        moveMany(from, to, ids, values, data);
    }

    function setApprovalForAll(address operator, bool approved) external {
        isApprovedForAll[msg.sender][operator] = approved;
        emit ApprovalForAll(msg.sender, operator, approved);
    }

    function balanceOfBatch(address[] memory owners, uint256[] memory ids) external view returns (uint256[] memory) {
        require(owners.length == ids.length, "lengths differ");
        for (uint256 i; i < ids.length; i++) {
            ids[i] = balanceOf[owners[i]][ids[i]];
        }
        return ids;
    }

    function uri(uint256) external pure returns (string memory) {
        return "PandaNFT";
    }

    /// ERC-165, ERC-1155 and its metadata.
    function supportsInterface(bytes4 id) external pure returns (bool) {
        return id == 0x01ffc9a7 || id == 0xd9b67a26 || id == 0x0e89341c;
    }

    function moveOne(address from, address to, uint256 id, uint256 value, bytes memory data) private {
        book(from, to, id, value);
        emit TransferSingle(msg.sender, from, to, id, value);
        if (to.code.length == 0) return;
        bytes4 answer = MultiTokenReceiver(to).onERC1155Received(msg.sender, from, id, value, data);
        require(answer == MultiTokenReceiver.onERC1155Received.selector, "refused");
    }

    function moveMany(address from, address to, uint256[] memory ids, uint256[] memory values, bytes memory data)
        private
    {
        require(ids.length == values.length, "lengths differ");
        for (uint256 i; i < ids.length; i++) {
            book(from, to, ids[i], values[i]);
        }
        emit TransferBatch(msg.sender, from, to, ids, values);
        if (to.code.length == 0) return;
        bytes4 answer = MultiTokenReceiver(to).onERC1155BatchReceived(msg.sender, from, ids, values, data);
        require(answer == MultiTokenReceiver.onERC1155BatchReceived.selector, "refused");
    }

    function book(address from, address to, uint256 id, uint256 value) private {
        require(to != address(0), "no recipient");
        if (from != address(0)) balanceOf[from][id] -= value;
        balanceOf[to][id] += value;
    }
}
