<p>Order</p>
