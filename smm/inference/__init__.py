"""Standard errors, confidence sets and diagnostics. Nothing here is public; see `smm.infer`."""

from smm.inference._estimate import PERCENTILES as PERCENTILES
