export default [{ path: "orders/:id", file: "order.jsx" }];
