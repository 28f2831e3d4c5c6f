// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.20;

/// Orders that are placed, paid and rated, in that order and by one buyer.
contract Shop {
    struct Order {
        address buyer;
        uint88 price;
        bool isPaid;
    }

    Order[] public orders;

    event Placed(uint256 indexed id, uint256 price);
    event Rated(uint256 indexed id, uint8 stars);

    function place(uint8 items) external {
        uint88 price = uint88(items) * 1 gwei;
        emit Placed(orders.length, price);
        orders.push(Order(msg.sender, price, false));
    }

    function pay(uint256 id) external payable {
        Order storage order = orders[id];
        require(order.buyer == msg.sender && !order.isPaid && msg.value == order.price);
        order.isPaid = true;
    }

    function rate(uint256 id, uint8 stars) external {
        require(orders[id].buyer == msg.sender && orders[id].isPaid);
        emit Rated(id, stars);
    }
}
