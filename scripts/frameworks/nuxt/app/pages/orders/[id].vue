<script setup>
import { log } from "@spillway/log";

const { id } = useRoute().params;
log.info("Loading", { id });
await useFetch("/api/stock/broken");
if (id === "moved") await navigateTo("/orders/7", { redirectCode: 307 });
if (id === "missing") throw createError({ statusCode: 404 });
if (id === "broken") throw new Error("The loader crashed");
</script>

<template><p>Order</p></template>
