package indexdb

import (
	"encoding/json"
	"strconv"
	"strings"
)

// dialect is where the two databases differ.
type dialect struct {
	postgres bool
	types    *strings.Replacer
}

var (
	sqlite = dialect{types: strings.NewReplacer(
		"$SERIAL", "INTEGER PRIMARY KEY AUTOINCREMENT", "$KEY", "INTEGER PRIMARY KEY",
		"$TEXT", "TEXT", "$BYTES", "BLOB", "$ORDER", "time", "$POSTGRES", "--",
	)}
	postgres = dialect{postgres: true, types: strings.NewReplacer(
		"$SERIAL", "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY", "$KEY", "BIGINT PRIMARY KEY",
		"$TEXT", `TEXT COLLATE "C"`, "$BYTES", "BYTEA", "$ORDER", "time, n", "$POSTGRES", "",
	)}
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

// forEach starts a query that looks each of the values up in a table. The rest of it knows a value as list.value.
func forEach[T int64 | string](d dialect, values []T, what, table string) *statement {
	if !d.postgres {
		list, _ := json.Marshal(values) // numbers and strings cannot fail
		return sqlf("SELECT "+what+" FROM json_each(?) list CROSS JOIN "+table, string(list))
	}
	array := "BIGINT[]"
	if _, isText := any(values).([]string); isText {
		array = "TEXT[]"
	}
	return sqlf("SELECT "+what+" FROM unnest(CAST(? AS "+array+")) list (value) CROSS JOIN "+table, values)
}
