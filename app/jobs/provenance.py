"""What a report says of where its figures came from."""


def provenance(seed: int, version: str, network: str | None, fingerprint: str | None) -> dict[str, str]:
    facts = {
        "Seed": str(seed),
        "Mainsplan version": version,
        "Network": network,
        "Data fingerprint": fingerprint,
    }
    return {label: fact for label, fact in facts.items() if fact}
