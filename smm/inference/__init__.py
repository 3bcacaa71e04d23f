"""Standard errors, confidence sets and diagnostics. Nothing here is public; see `smm.infer`."""
