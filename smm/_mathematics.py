"""The subset of TeX mathematics that labels may hold. It is parsed, so nothing of a user's reaches LaTeX as it is."""

import re
import unicodedata
from dataclasses import dataclass

GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'CAPITAL' if name[0].isupper() else 'SMALL'} LETTER {name.upper().replace('MB', 'M')}"
    )
    for name in [
        "alpha",
        "beta",
        "gamma",
        "delta",
        "zeta",
        "eta",
        "theta",
        "iota",
        "kappa",
        "lambda",
        "mu",
        "nu",
        "xi",
        "pi",
        "rho",
        "sigma",
        "tau",
        "upsilon",
        "chi",
        "psi",
        "omega",
        "Gamma",
        "Delta",
        "Theta",
        "Lambda",
        "Xi",
        "Pi",
        "Sigma",
        "Upsilon",
        "Phi",
        "Psi",
        "Omega",
    ]
} | {
    "epsilon": "ϵ",
    "varepsilon": "ε",
    "phi": "ϕ",
    "varphi": "φ",
    "vartheta": "ϑ",
    "varrho": "ϱ",
    "varpi": "ϖ",
    "varsigma": "ς",
}
RELATIONS = {
    "leq": "≤",
    "geq": "≥",
    "neq": "≠",
    "approx": "≈",
    "sim": "∼",
    "to": "→",
    "in": "∈",
    "mid": "|",
    "equiv": "≡",
}
SIGNS = (
    GREEK | RELATIONS | {"times": "×", "cdot": "·", "pm": "±", "infty": "∞", "partial": "∂", "ell": "ℓ", "prime": "′"}
)
SIGNS |= {"star": "⋆", "ast": "∗", "sum": "Σ", "prod": "Π", "ldots": "…", "nabla": "∇", "dagger": "†", "circ": "∘"}
SIGNS |= {"%": "%", "{": "{", "}": "}", "_": "_", ",": "\u2009", ";": " ", " ": " "}
FUNCTIONS = ("log", "ln", "exp", "max", "min", "Pr")
ACCENTS = {"bar": "\u0304", "hat": "\u0302", "tilde": "\u0303", "dot": "\u0307", "ddot": "\u0308", "vec": "\u20d7"}
ACCENTS |= {"overline": "\u0305", "widehat": "\u0302", "widetilde": "\u0303", "underline": "\u0332"}
FONTS = ("mathrm", "mathbf", "mathit", "mathcal", "mathbb")
_ARGUMENTS = dict.fromkeys([*ACCENTS, *FONTS, "sqrt"], 1) | {"frac": 2}
_SAME = {"le": "leq", "ge": "geq", "ne": "neq", "rightarrow": "to", "dots": "ldots", "boldsymbol": "mathbf"}
_SAME |= {"operatorname": "text", "textrm": "text", "mbox": "text", "tfrac": "frac"}
_TYPED = {sign: name for name, sign in reversed(SIGNS.items()) if not sign.isascii()} | {"µ": "mu"}
_PLAIN = re.compile(r"[A-Za-z0-9+\-=/(),.|<>\[\]*!:;]")
_TOKEN = re.compile(r"\\(?:text|textrm|mbox|operatorname) ?\{[A-Za-z0-9 .,-]*\}|\\[A-Za-z]+|\\.|\S", re.DOTALL)


@dataclass(frozen=True)
class Node:
    """A plain character; a command, with its backslash; "{" for a group; or "^" for a base and its two scripts."""

    kind: str
    parts: tuple["Node", ...] = ()


EMPTY = Node("{")


def parse(text: str) -> Node:
    """Raises ValueError with the cause."""
    tokens = _TOKEN.findall(text.replace("\u2212", "-"))[::-1]

    def atom(after: str = "") -> Node:
        if not tokens or tokens[-1] in "}^_":
            raise ValueError(f"{after} lacks what should follow it" if after else "a brace is not opened")
        token = tokens.pop()
        if token == "{":
            return group(closed=True)
        if _PLAIN.fullmatch(token):
            return Node(token)
        if token.startswith("\\") and token.endswith("}") and len(token) > 2:
            words = token[token.index("{") + 1 : -1]
            return Node("\\mathrm", (Node("{", tuple(Node("\\ " if char == " " else char) for char in words)),))
        name = _SAME.get(token[1:], token[1:]) if token.startswith("\\") else _TYPED.get(token, "")
        if name in ("left", "right"):
            return atom(token)
        if name not in (*SIGNS, *FUNCTIONS, *_ARGUMENTS):
            raise ValueError(f"{token!r} is not allowed" if name != "text" else "\\text takes only plain words")
        return Node(f"\\{name}", tuple(atom(token) for _ in range(_ARGUMENTS.get(name, 0))))

    def scripted() -> Node:
        base, scripts, primes = EMPTY if tokens[-1] in "^_" else atom(), dict[str, Node](), []
        while tokens and tokens[-1] in "^_'":
            if (mark := tokens.pop()) in scripts:
                raise ValueError(f"one letter has {mark} twice")
            if mark == "'":
                primes.append(Node("\\prime"))
            else:
                scripts[mark] = atom(mark)
        if primes:
            scripts["^"] = Node("{", (*primes, scripts.get("^", EMPTY)))
        return Node("^", (base, scripts.get("_", EMPTY), scripts.get("^", EMPTY))) if scripts else base

    def group(closed: bool) -> Node:
        parts = []
        while tokens and not (closed and tokens[-1] == "}"):
            parts.append(scripted())
        if closed and not tokens:
            raise ValueError("a brace is not closed")
        del tokens[-1:]
        return Node("{", tuple(parts))

    if text.count("{") > 30:
        raise ValueError("it has too many braces")
    return group(closed=False)
