"""Short text and HTML forms of an object, from one list of rows."""

from html import escape


class Summarised:
    """Prints as an aligned summary, and as a table in a notebook."""

    def _summary(self) -> dict[str, str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        rows, name = self._summary(), type(self).__name__
        line = f"{name}({', '.join(f'{key}: {value}' for key, value in rows.items())})"
        if len(line) <= 100:
            return line
        width = max(map(len, rows))
        return "\n".join([name, *(f"  {key:{width}}  {value}" for key, value in rows.items())])

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{escape(key)}</th><td {left}>{escape(value)}</td></tr>"
            for key, value in self._summary().items()
        )
        return f"<table><caption {left}><b>{type(self).__name__}</b></caption>{rows}</table>"
