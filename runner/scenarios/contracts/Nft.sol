// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

interface NftReceiver {
    function onERC721Received(address, address, uint256, bytes calldata) external returns (bytes4);
}

/// An ERC-721 token that anyone can mint and take.
contract Nft {
    string public constant name = "SpamoorNFT";
    string public constant symbol = "SNFT";

    mapping(uint256 => address) private owners;
    mapping(address => uint256) public balanceOf;
    mapping(uint256 => address) public getApproved;
    mapping(address => mapping(address => bool)) public isApprovedForAll;

    event Transfer(address indexed from, address indexed to, uint256 indexed id);
    event Approval(address indexed owner, address indexed approved, uint256 indexed id);
    event ApprovalForAll(address indexed owner, address indexed operator, bool approved);

    /// Mints `id` to the sender if it is new, and then moves it from whoever owns it.
    function transferMint(address to, uint256 id) external returns (bool) {
        if (owners[id] == address(0)) move(msg.sender, id);
        move(to, id);
        return true;
    }

    function ownerOf(uint256 id) public view returns (address owner) {
        owner = owners[id];
        require(owner != address(0), "no such token");
    }

    function approve(address approved, uint256 id) external {
        address owner = ownerOf(id);
        require(msg.sender == owner || isApprovedForAll[owner][msg.sender], "not allowed");
        getApproved[id] = approved;
        emit Approval(owner, approved, id);
    }

    function setApprovalForAll(address operator, bool approved) external {
        isApprovedForAll[msg.sender][operator] = approved;
        emit ApprovalForAll(msg.sender, operator, approved);
    }

    function transferFrom(address from, address to, uint256 id) public {
        require(from == ownerOf(id), "not the owner");
        require(
            msg.sender == from || msg.sender == getApproved[id] || isApprovedForAll[from][msg.sender], "not allowed"
        );
        move(to, id);
    }

    function safeTransferFrom(address from, address to, uint256 id) external {
        safeTransferFrom(from, to, id, "");
    }

    function safeTransferFrom(address from, address to, uint256 id, bytes memory data) public {
        transferFrom(from, to, id);
        if (to.code.length == 0) return;
        bytes4 answer = NftReceiver(to).onERC721Received(msg.sender, from, id, data);
        require(answer == NftReceiver.onERC721Received.selector, "refused");
    }

    /// ERC-165 and ERC-721.
    function supportsInterface(bytes4 id) external pure returns (bool) {
        return id == 0x01ffc9a7 || id == 0x80ac58cd;
    }

    function move(address to, uint256 id) private {
        require(to != address(0), "no recipient");
        address from = owners[id];
        if (from != address(0)) {
            balanceOf[from] -= 1;
            delete getApproved[id];
        }
        balanceOf[to] += 1;
        owners[id] = to;
        emit Transfer(from, to, id);
    }
}
