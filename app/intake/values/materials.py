"""One name for each material, however a register spells it."""

import polars as pl

from app.intake.values.cells import by_distinct

UNKNOWN = "unknown"
# Matched as whole words. Where a cell names two, as in "HDPE in CI", the first one carries the water.
SPELLINGS = {
    "ductile_iron": "ductile.*|duct iron|d ?i ?(p|cl|l)?|dci|cldip?|ggg|fd|duktil.*|ductil",
    "cast_iron": "cast ?iron|cast|c ?i ?(p|cl|l|u)?|cas|clci|ucip?|gr[ae]y iron|spun|si"
    "|gg|grauguss|guss(eisen)?|fg|fonte grise|fonte$",
    "asbestos_cement": "asbest.*|asb|a ?c ?p?|transite|fib(re|er) ?cement"
    "|az|faserzement|amiante|fibrocemento",
    "pvc": "[umo]? ?p ?v ?c ?[a-z]?[0-9]*|poly ?vinyl.*|c ?90[059]|mopvc",
    "polyethylene": "(h|m|l|hp)d? ?pe|h d p e|p ?e ?(hd|ld|x)? ?[0-9]*|poly ?eth.*|polythene|poly|alkathene",
    "galvanised_steel": "galv.*|gi|gs|gsp|gip|gal",
    "steel": "steel|stl?|ms(cl)?|stahl|acier|acero",
    "concrete": "(pre ?stressed |reinforced )?concrete|conc?|cpp|pccp|rccp|rcp|rc|ccp|psc|bwp|beton",
    "copper": "copper|copp?|cu|kupfer|cuivre",
    "lead": "lead|pb|blei|plomb",
    "glass_fibre": "grp|frp|gfk|fib(re|er) ?glass|glass (fib(re|er)|reinforced).*",
}
LINING = r"^(concrete|pe|hdpe|pvc) (lined|coated|wrapped|encased) \b"
NOT_KNOWN = "^(x+|u|un|unk.*|none|nil|not (known|recorded|available)|undefined|unspecified|tbd|0|9999( 0)?|)$"


def fold_materials(column: pl.Series, own_spellings: dict[str, str]) -> pl.DataFrame:
    """`material` for every row, and whether it is `recognised`. Any other keeps its own tidied name."""
    own = dict(
        zip(_words(pl.Series(list(own_spellings), dtype=pl.String)), own_spellings.values(), strict=True)
    )

    def fold(texts: pl.Series) -> pl.DataFrame:
        words = _words(texts)
        meant = _words(words.replace(own)) if own else words
        first = meant.str.replace(LINING, "").str.extract(rf"\b({'|'.join(SPELLINGS.values())})\b")
        known = pl.coalesce(
            pl.when(pl.col("meant").str.contains(NOT_KNOWN)).then(pl.lit(UNKNOWN)),
            *(
                pl.when(pl.col("first").str.contains(f"^({each})$")).then(pl.lit(name))
                for name, each in SPELLINGS.items()
            ),
        )
        return pl.DataFrame({"words": words, "meant": meant, "first": first}).select(
            material=known.fill_null(pl.col("meant").str.replace_all(" ", "_")),
            recognised=known.is_not_null() | pl.col("words").is_in(list(own)),
        )

    folded = by_distinct(column, fold)
    return folded.select(pl.col("material").fill_null(UNKNOWN), pl.col("recognised").fill_null(True))


def _words(texts: pl.Series) -> pl.Series:
    bare = (
        texts.str.slice(0, 100)
        .str.normalize("NFKD")
        .str.replace_all(r"[\u0300-\u036f]", "")
        .str.normalize("NFC")
    )
    return (
        bare.str.to_lowercase()
        .str.replace(r"^(\d+)\.0+$", "$1")
        .str.replace_all(r"[\W_]+", " ")
        .str.strip_chars()
    )
