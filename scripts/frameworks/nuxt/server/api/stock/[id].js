export default defineEventHandler((event) => {
  if (getRouterParam(event, "id") === "broken") throw new Error("The handler crashed");
  return sendRedirect(event, "/orders/7");
});
