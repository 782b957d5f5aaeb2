"""Registers and logs in eight languages."""

import re
from datetime import date

import polars as pl
import pytest

from app.intake.columns.fields import VOCABULARY
from app.intake.languages.tables import ENGLISH, TABLES, keys
from app.intake.values.materials import fold_materials
from app.intake.values.words import meanings, valve_positions
from tests.intake.files import as_csv, as_xlsx, load, reasons, register_with, warned

# Headers; cast, ductile and galvanised; in service, gone and not built; a service line; a day in October.
EXPORTS = {
    "French": (
        "N° tronçon|Année de pose|Matériau|Diamètre (mm)|Longueur (ml)|État|Fonction|Date de signalement",
        "Fonte grise|Fonte ductile|Acier galvanisé",
        "En service|détruit|fictif",
        "Branchement privé",
        "jeudi 17 octobre 2019",
    ),
    "German": (
        "Leitungsnummer|Verlegejahr|Rohrwerkstoff|Nennweite|Länge [m]|Betriebszustand|Art|Schadensdatum",
        "Grauguß|GGG ZM|Stahl verzinkt",
        "in Betrieb|AUSSER BETRIEB|in Planung",
        "Hausanschlussleitung",
        "17. Oktober 2019",
    ),
    "Spanish": (
        "Código tramo|Año de instalación|Material|Diámetro|Longitud (m)|Estado|Uso|Fecha de avería",
        "Fundición gris|Fundición dúctil|Hierro galvanizado",
        "En servicio|Fuera de servicio|En proyecto",
        "Acometida",
        "17 de octubre del 2019",
    ),
    "Portuguese": (
        "Código trecho|Ano de implantação|Material|Diâmetro|Extensão (m)|Situação|Uso|Data da ocorrência",
        "FºFº|Ferro fundido dúctil|Aço galvanizado",
        "Em operação|Desativada|Projetada",
        "Ramal predial",
        "quinta-feira, 17 de outubro de 2019",
    ),
    "Italian": (
        "Codice tratta|Anno di posa|Materiale|Diametro|Lunghezza (m)|Stato|Uso|Data segnalazione",
        "Tubo di ghisa|Ghisa sferoidale|Acciaio zincato",
        "In esercizio|Dismessa|In progetto",
        "Allacciamento",
        "17 ottobre 2019",
    ),
    "Dutch": (
        "Leidingnummer|Jaar van aanleg|Materiaal|Diameter|Lengte (m)|Status|Soort|Storingsdatum",
        "Grijs gietijzer|Nodulair gietijzer|Verzinkt staal",
        "In bedrijf|Verlaten|Gepland",
        "Aansluitleiding",
        "donderdag 17 oktober 2019",
    ),
    "Polish": (
        "Nr odcinka|Rok budowy|Materiał|Średnica|Długość [m]|Stan|Funkcja|Data zgłoszenia",
        "żeliwo szare|ŻELIWO SFEROIDALNE|stal ocynkowana",
        "czynny|nieczynny|projektowany",
        "przyłącze",
        "17 października 2019 r.",
    ),
}


def as_a_shapefile_names(header):
    return re.sub(r"\W+", "_", header.upper())[:10].rstrip("_")


@pytest.mark.parametrize("naming", [str, as_a_shapefile_names])
@pytest.mark.parametrize("language", EXPORTS)
def test_an_export_needs_no_options(language, naming):
    headers, materials, statuses, (service,), (day,) = (part.split("|") for part in EXPORTS[language])
    *headers, dated = map(naming, headers)
    lives = [statuses[0]] * 3 + statuses[1:]
    rows = [
        [f"T{at}", 1950 + at, materials[at % 3], 100, "12,5", life, service if at == 2 else "x"]
        for at, life in enumerate(lives)
    ]
    network = load(as_csv([headers, *rows], delimiter=";"), as_csv([[headers[0], dated], ["T1", day]]))
    assert network.pipes["pipe_id", "installed", "material", "diameter_mm", "length_m"].rows() == [
        (f"T{at}", date(1950 + at, 1, 1), material, 100, 12.5)
        for at, material in enumerate(["cast_iron", "ductile_iron", "galvanised_steel"])
    ]
    assert reasons(network) == {5: "retired_without_date", 6: "not_built"}
    assert network.breaks.rows() == [("T1", date(2019, 10, 17))]
    assert warned(network, f'service lines: "{headers[-1]}" is "{service}"')
    assert f"The words look {language}." in network.account.pipes.notes


@pytest.mark.parametrize(
    ("materials", "meant", "doubted"),
    [
        (["AC", "CI", "PVC"], "asbestos_cement", False),
        (["AC", "Gietijzer", "PVC"], "asbestos_cement", False),
        (["AC", "Ghisa", "PVC"], "steel", True),
        (["AC", "Ferro fundido", "PVC"], "steel", True),
        (["AC", "Fonte", "Acier"], "asbestos_cement", True),
        (["AC", "Fonte", "Amiante-ciment"], "steel", True),
        (["AC", "Fundición", "FC"], "steel", True),
        (["AC", "Acero", "Hierro fundido"], "asbestos_cement", True),
        (["GS", "CI", "PVC"], "galvanised_steel", False),
        (["GS", "Ghisa", "Acciaio"], "ductile_iron", True),
        (["FG", "CI", "DI", "PVC", "HDPE", "AC"], "cast_iron", True),
    ],
)
def test_a_code_follows_the_files_language(materials, meant, doubted):
    register = register_with("material", materials)
    network = load(register)
    assert network.pipes["material"][0] == meant
    assert warned(network, f'the material "{materials[0]}"') == doubted
    told = load(register, pipes={"materials": {materials[0]: "concrete"}})
    assert (told.pipes["material"][0], told.account.warnings) == ("concrete", [])


def test_headers_alone_tell_the_language():
    network = load("Codice;Anno posa;Materiale;DN;Lunghezza\n1;1960;AC;100;5\n")
    assert network.pipes["material"][0] == "steel"
    assert warned(network, "asbestos cement in English")


def test_materials_that_a_word_could_mislead():
    spellings = {
        "Acier galvanisé": "galvanised_steel",
        "à déterminer": "unknown",
        "Fonte GS": "ductile_iron",
        "Stahlbeton": "concrete",
        "Cemento amianto": "asbestos_cement",
        "PVC DEFOFO": "pvc",
        "HD PE": "polyethylene",
        "PEAD": "polyethylene",
        "Steel, galvanized": "galvanised_steel",
        "żelbet": "concrete",
    }
    folded = fold_materials(pl.Series(list(spellings)), {})["material"]
    assert dict(zip(spellings, folded, strict=True)) == spellings


def test_text_in_a_workbook_follows_its_columns_decimal_mark():
    def lengths(*cells):
        rows = [["id", "Baujahr", "Länge (m)"], *([at, 1950, cell] for at, cell in enumerate(cells))]
        return load(as_xlsx(Netz=rows)).pipes["length_m"].to_list()

    assert lengths("102,7", "1.250", "106,25", "2.075,8") == [102.7, 1250, 106.25, 2075.8]
    assert lengths("102,7", "1.250", 1.125, 3.5) == [102.7, 1250, 1.125, 3.5]
    assert lengths("102.7", "1.250", "1,250") == [102.7, 1.25, 1250]
    assert warned(load(as_xlsx(Netz=[["id", "Baujahr", "Länge (m)"], [1, 1950, "1.250"]])), "decimal_mark")


def test_kinds_of_valve():
    kinds = {
        "main": ["wv", "Gate", "Vanne de sectionnement", "Absperrschieber", "zasuwa sieciowa"],
        "service": ["sv", "Curb stop", "Hausanschlussschieber", "Acometida", "Dienstkraan"],
        "air": ["arv", "Air release", "Ventouse", "Be- und Entlüftung", "Sfiato"],
        "drain": ["bov", "Wash-out", "Vanne de vidange", "Desagüe", "Spui"],
        "hydrant": ["Hydrant gate valve", "Unterflurhydrant", "Idrante", "Brandkraan"],
        None: ["Booster St"],
    }
    cells = pl.Series(["wv", *(cell for group in kinds.values() for cell in group)])
    assert meanings(cells, "valve_kinds").to_list()[1:] == [kind for kind in kinds for _ in kinds[kind]]
    assert meanings(pl.Series(["SV", "SV", "AV"]), "valve_kinds").to_list() == ["main", "main", "air"]


def test_open_and_closed():
    words = ["Normally Closed", "fermée", "zu", "Chiusa", "zamknięta", "OPEN", "abierta", "offen", "Active"]
    assert valve_positions(pl.Series(words)).to_list() == ["closed"] * 5 + ["open"] * 3 + [None]
    assert valve_positions(pl.Series("NORMALLYOPEN", ["1", "0", None])).to_list() == ["open", "closed", None]


def test_a_valves_position_is_told_from_its_life():
    valves = "id,STATUS,Position\n1,Active,Open\n2,Active,Closed\n"
    assert load(None, None, valves).account.valves.columns["status"] == "Position"
    assert "status" not in load(None, None, "id,STATUS\n1,Active\n2,Active\n").account.valves.columns


def test_the_tables_and_the_rules_use_the_same_keys():
    for table in TABLES.values():
        for section in set(table) - {"name"}:
            assert set(table[section]) <= set(TABLES[ENGLISH][section]), (table["name"], section)
    rules = [rule for fields in VOCABULARY.values() for each in fields.values() for rule in each]
    assert {notion for rule in rules for notion in rule.allowed | rule.barred} <= set(keys("headers"))
