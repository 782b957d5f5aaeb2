"""The changes between two OpenAPI documents that would break a client of the first."""

import json

_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def breaking_changes(old, new):
    comparison = _Comparison(old, new)
    found = []
    for path, item in old["paths"].items():
        for method, operation in item.items():
            successor = new["paths"].get(path, {}).get(method)
            changes = comparison.operation(operation, successor) if successor else [" is gone"]
            found += [f"{method.upper()} {path}{change}" for change in changes]
    return found


class _Comparison:
    def __init__(self, old, new):
        self._old, self._new = old, new
        self._compared = {}

    def operation(self, old, new):
        yield from self.schema(_parameters(old), _parameters(new), sent=True)
        if "requestBody" not in old and new.get("requestBody", {}).get("required"):
            yield " now needs a body"
        yield from self._content(old.get("requestBody", {}), new.get("requestBody", {}), sent=True)
        for status, response in old["responses"].items():
            if status not in new["responses"]:
                yield f" no longer answers {status}"
            else:
                yield from self._content(response, new["responses"][status], sent=False)

    def _content(self, old, new, *, sent):
        for media_type, body in old.get("content", {}).items():
            if media_type not in new.get("content", {}):
                yield f" has lost {media_type}"
            else:
                yield from self.schema(
                    body.get("schema", {}), new["content"][media_type].get("schema", {}), sent
                )

    def schema(self, old, new, sent):
        """What a client sends may only widen; what it receives may gain fields and kinds, and lose none."""
        key = json.dumps([old, new, sent])
        if key not in self._compared:
            self._compared[key] = []  # Ends the descent through a schema that contains itself.
            before, after = _variants(old, self._old), _variants(new, self._new)
            changes = [
                change
                for variant in before
                if sent or variant.get("type") != "null"
                for change in min((list(self._variant(variant, other, sent)) for other in after), key=len)
            ]
            if not sent and (added := _types(after) - _types(before)) and None not in _types(before):
                changes.append(f" may now be {', '.join(sorted(map(str, added)))}")
            self._compared[key] = changes
        return self._compared[key]

    def _variant(self, old, new, sent):
        narrow, wide = (old.get("type"), new.get("type")) if sent else (new.get("type"), old.get("type"))
        if wide not in (narrow, None) and (narrow, wide) != ("integer", "number"):
            yield f" was {old.get('type')} and is {new.get('type')}"
            return
        if (
            _values(new) is not None
            and (sent or _values(old))
            and not (_values(old) or {None}) <= _values(new)
        ):
            yield " has lost a value"
        if sent:
            yield from _tightened(old, new)
        needed, promised = set(old.get("required", [])), set(new.get("required", []))
        for name in sorted(promised - needed if sent else needed - promised):
            yield f"/{name} is {'now required' if sent else 'no longer always given'}"
        for name, field in old.get("properties", {}).items():
            successor = new.get("properties", {}).get(name)
            changes = [" is gone"] if successor is None else self.schema(field, successor, sent)
            yield from (f"/{name}{change}" for change in changes)
        for inner in ("items", "additionalProperties"):
            if isinstance(old.get(inner), dict) and isinstance(new.get(inner), dict):
                yield from (f"/*{change}" for change in self.schema(old[inner], new[inner], sent))


def _tightened(old, new):
    for bound in (*_FLOORS, *_CEILINGS):
        sign = 1 if bound in _FLOORS else -1
        if bound in new and (bound not in old or sign * new[bound] > sign * old[bound]):
            yield f" has a tighter {bound}"
    if new.get("pattern") not in (None, old.get("pattern")):
        yield " has another pattern"


def _parameters(operation):
    given = {f"{one['in']}:{one['name']}": one for one in operation.get("parameters", [])}
    return {
        "properties": {name: one["schema"] for name, one in given.items()},
        "required": [name for name, one in given.items() if one.get("required")],
    }


def _variants(schema, document):
    if "$ref" in schema:
        return _variants(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    choices = schema.get("anyOf") or schema.get("oneOf")
    return [one for choice in choices for one in _variants(choice, document)] if choices else [schema]


def _types(variants):
    return {"number" if variant.get("type") == "integer" else variant.get("type") for variant in variants}


def _values(schema):
    listed = [schema["const"]] if "const" in schema else schema.get("enum")
    return None if listed is None else {json.dumps(value) for value in listed}
