<script setup>
import { log } from "@spillway/log";

const { id } = useRoute().params;
log.info("Loading", { id });
await useFetch("/api/stock/broken");
if (id === "moved") await navigateTo("/orders/7", { redirectCode: 307 });
if (id === "missing") throw createError({ statusCode: 404 });
if (id === "stocked") await fetch(globalThis.process.env.STOCK_URL);
if (id === "broken") throw new Error("The loader crashed");
</script>

<template><p>Order</p></template>
