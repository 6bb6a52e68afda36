package indexdb

import (
	"strconv"
	"strings"
)

// dialect is where the two databases differ.
type dialect struct {
	postgres bool
	like     string // ignoring the case of ASCII letters
	types    *strings.Replacer
}

var (
	sqlite = dialect{
		like:  "LIKE",
		types: strings.NewReplacer("$SERIAL", "INTEGER PRIMARY KEY AUTOINCREMENT", "$TEXT", "TEXT", "$ORDER", "time"),
	}
	postgres = dialect{
		postgres: true, like: "ILIKE",
		types: strings.NewReplacer("$SERIAL", "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY", "$TEXT", `TEXT COLLATE "C"`, "$ORDER", "time, n"),
	}
)

// bind numbers the placeholders for PostgreSQL. Values never appear in a statement's text.
func (d dialect) bind(text string) string {
	if !d.postgres {
		return text
	}
	var b strings.Builder
	for i, part := range strings.Split(text, "?") {
		if i > 0 {
			b.WriteString("$" + strconv.Itoa(i))
		}
		b.WriteString(part)
	}
	return b.String()
}

// from names the events table. SQLite has no statistics to choose an index by, so it is told.
func (d dialect) from(index string) string {
	switch {
	case d.postgres:
		return " FROM events"
	case index == "":
		return " FROM events NOT INDEXED"
	}
	return " FROM events INDEXED BY events_" + index
}
