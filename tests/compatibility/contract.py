"""Whether a newer OpenAPI document still keeps the promises of an older one. Additions are welcome."""

LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def breaches(old, new):
    """A sentence for each thing that a client written against `old` could trip over in `new`."""
    comparison = _Comparison(old, new)
    return [
        breach
        for path, operations in old["paths"].items()
        for method, operation in operations.items()
        for breach in comparison.operation(
            f"{method.upper()} {path}", operation, new["paths"].get(path, {}).get(method)
        )
    ]


def lost_values(old, new, place=""):
    """The places where a newer JSON answer no longer holds what an older one did."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            yield from (
                lost_values(value, new[name], f"{place}/{name}") if name in new else [f"{place}/{name}"]
            )
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from lost_values(*pair, f"{place}/{index}")
    elif old != new:
        yield place


class _Comparison:
    def __init__(self, old, new):
        self._old, self._new = old["components"]["schemas"], new["components"]["schemas"]
        self._open = set()

    def operation(self, place, old, new):
        if new is None:
            yield f"{place} is gone"
            return
        if new.get("security") and not old.get("security"):
            yield f"{place} now needs a key"
        yield from self._schema(f"{place} parameters", _as_object(old), _as_object(new), sent=True)
        old_body, new_body = old.get("requestBody", {}), new.get("requestBody", {})
        if new_body.get("required") and not old_body.get("required"):
            yield f"{place} now needs a body"
        yield from self._content(f"{place} body", old_body, new_body, sent=True)
        for status, response in old["responses"].items():
            if status not in new["responses"]:
                yield f"{place} no longer answers {status}"
            else:
                yield from self._content(f"{place} {status}", response, new["responses"][status], sent=False)

    def _content(self, place, old, new, sent):
        for media_type, media in old.get("content", {}).items():
            if media_type not in new.get("content", {}):
                yield f"{place} as {media_type} is gone"
            else:
                yield from self._schema(
                    place, media.get("schema", {}), new["content"][media_type].get("schema", {}), sent
                )

    def _schema(self, place, old, new, sent):
        # A schema that contains itself is compared once.
        pair = (id(old), id(new), sent)
        if pair in self._open:
            return []
        self._open.add(pair)
        old_forms, new_forms = _forms(old, self._old), _forms(new, self._new)
        found = []
        for form in old_forms:
            found += min((list(self._form(place, form, other, sent)) for other in new_forms), key=len)
        old_types = {form.get("type") for form in old_forms}
        if not sent and None not in old_types:
            found += [
                f"{place} can now be {kind}" for kind in {form.get("type") for form in new_forms} - old_types
            ]
        self._open.remove(pair)
        return found

    def _form(self, place, old, new, sent):
        if new.get("type") not in (None, old.get("type")) and (sent or "type" in old):
            yield f"{place} is no longer {old.get('type')}"
            return
        if _choices(new) and (lost := _choices(old) - _choices(new) if _choices(old) else sent):
            yield f"{place} has fewer choices: {lost}"
        for name, schema in old.get("properties", {}).items():
            if name not in new.get("properties", {}):
                yield f"{place}/{name} is gone"
            else:
                yield from self._schema(f"{place}/{name}", schema, new["properties"][name], sent)
        for inner in ("items", "additionalProperties"):
            if isinstance(old.get(inner), dict) and isinstance(new.get(inner), dict):
                yield from self._schema(f"{place}/*", old[inner], new[inner], sent)
        was, now = set(old.get("required", ())), set(new.get("required", ()))
        for name in now - was if sent else was - now:
            yield f"{place}/{name} {'is now required' if sent else 'may now be missing'}"
        for bound in (*LOWER_BOUNDS, *UPPER_BOUNDS) if sent else ():
            sign = 1 if bound in LOWER_BOUNDS else -1
            if bound in new and (bound not in old or sign * new[bound] > sign * old[bound]):
                yield f"{place} has a tighter {bound}"


def _as_object(operation):
    parameters = {f"{item['in']}:{item['name']}": item for item in operation.get("parameters", ())}
    return {
        "properties": {name: item["schema"] for name, item in parameters.items()},
        "required": [name for name, item in parameters.items() if item.get("required")],
    }


def _forms(schema, schemas):
    """The alternatives that a schema allows, with references followed."""
    if "$ref" in schema:
        return _forms(schemas[schema["$ref"].rpartition("/")[2]], schemas)
    alternatives = schema.get("anyOf") or schema.get("oneOf")
    return [form for each in alternatives for form in _forms(each, schemas)] if alternatives else [schema]


def _choices(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", ()))
