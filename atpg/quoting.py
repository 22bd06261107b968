"""Names in double quotes, as fault names and pattern headers write them. A quote inside is doubled."""

QUOTED = r'"(?:[^"]|"")+"'


def quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def unquote(text: str) -> str:
    quoted = len(text) > 2 and text[0] == text[-1] == '"'
    return text[1:-1].replace('""', '"') if quoted else text
